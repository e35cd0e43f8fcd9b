"""CalculiX's `.frd` result files, as text or binary.

pyvista-frd-reader 0.3 is not used. It returns zeros for nodes that have no result or that were cut
off, and it merges modes of the same frequency. ccx2paraview's license is the GPL.
"""
