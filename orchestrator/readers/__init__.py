"""A file becomes a variable. Knows no campaign; a reader raises ValueError for a bad file."""
