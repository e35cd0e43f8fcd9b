"""Bringing an existing campaign in line with its study before it continues."""
