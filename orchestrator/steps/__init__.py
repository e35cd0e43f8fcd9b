"""Samples side by side in one batch job, each on its own cores and GPUs. It runs in that job."""
