"""Interpolation: `resample` serves the key `onto`, and `interpolation` serves stored outputs."""
