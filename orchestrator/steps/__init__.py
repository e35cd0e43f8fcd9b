"""Code that runs inside a batch job, to give each of its samples its own cores and GPUs."""
