"""Whether a failed sample is retried, and with which resources."""
