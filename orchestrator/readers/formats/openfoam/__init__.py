"""OpenFOAM cases and field files, as the solver left them.

VTK's reader for them is not used: it rounds every value to single precision, numbers the cells of
a decomposed case by processor, and opens its files by itself, so that they could not be kept. The
tests compare with it. foamlib is not used because its license is the GPL.
"""
