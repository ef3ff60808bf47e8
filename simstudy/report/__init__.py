"""Tables, plots and text, from figures that are handed to it. It computes no statistic and runs no study."""
