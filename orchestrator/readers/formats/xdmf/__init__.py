"""XDMF 2 and 3: an XML file that describes meshes whose numbers are usually in HDF5 files.

The `vtk` package has a reader for version 2 only, which opens its files by itself, so that they
could not be kept. meshio reads no structured grids, and only the time series that it wrote. The
tests compare with both.
"""
