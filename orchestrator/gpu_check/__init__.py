"""What a job sees of its GPUs, and whether our kernels give the CPU's results on them."""
