"""Batch schedulers: build commands and parse replies."""
