"""The writers of exported files: CSV, NetCDF and VTK."""
