"""Weighted moments of stored fields, on the CPU or a GPU."""
