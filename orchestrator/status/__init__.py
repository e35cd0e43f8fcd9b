"""A campaign's progress, results and warnings, worded for users."""
