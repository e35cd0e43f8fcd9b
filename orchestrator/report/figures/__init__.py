"""The report's pictures, drawn with Matplotlib."""
