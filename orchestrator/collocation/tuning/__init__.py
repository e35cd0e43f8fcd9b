"""Choosing a kernel and its settings from the samples."""
