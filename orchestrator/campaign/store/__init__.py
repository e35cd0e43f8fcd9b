"""The Zarr store that users open, and the history of its statistics."""
