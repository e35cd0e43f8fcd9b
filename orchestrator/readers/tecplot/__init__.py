"""Tecplot's ASCII files.

VTK's reader for them is not used: it rounds to single precision, and stops at Fortran's `1.5D+02`
and at repeat counts like `4*0.0`.
"""
