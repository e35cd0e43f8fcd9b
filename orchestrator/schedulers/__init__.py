"""Batch schedulers: building their commands and parsing their replies."""
