"""The formats that are read through the VTK library."""
