"""Tecplot's ASCII files.

VTK's reader for them is not used: it rounds to single precision, and misreads Fortran's `1.5D+02`
and repeat counts like `4*0.0`. The tests show that, and compare with it elsewhere.
"""
