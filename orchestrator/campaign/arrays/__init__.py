"""Stored arrays: shards, their grids and dimensions, and sketches."""
