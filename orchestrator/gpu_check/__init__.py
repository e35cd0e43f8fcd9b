"""Checking which GPUs a job sees, and whether our kernels give the CPU's results on them."""
