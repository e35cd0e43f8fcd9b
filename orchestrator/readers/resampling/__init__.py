"""`onto`: a variable on any mesh becomes one at the points that all samples share."""
