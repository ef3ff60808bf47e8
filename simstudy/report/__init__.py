"""Tables, plots and pages. It computes no statistic."""
