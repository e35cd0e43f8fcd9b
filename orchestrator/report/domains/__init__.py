"""The geometry of an output, and how its values become pixels or a line. No VTK is needed."""
