"""The keys of an `[outputs]` entry, and their checks."""
