"""Kernels, their means, and the linear system for the weights."""
