"""The campaign folder on disk: records, the Zarr store and the lock."""
