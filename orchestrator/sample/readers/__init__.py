"""One module for each family of file formats. A reader raises ValueError for a bad file."""
