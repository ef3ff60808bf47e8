"""Each derived quantity, interval, bootstrap and test, once, for batches. A single fit is a batch of one."""
