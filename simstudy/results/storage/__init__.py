"""Result files: the format, and opening and merging them."""
