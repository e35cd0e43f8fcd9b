"""What the stored samples imply: the surrogate, maps of statistics, and other levels."""
