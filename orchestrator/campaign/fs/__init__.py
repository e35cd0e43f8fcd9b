"""The file system: paths, atomic writes, retries after I/O errors, and the lock."""
