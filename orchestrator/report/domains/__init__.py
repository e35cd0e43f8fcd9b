"""Where an output's values lie, and how they get onto a page. None of it needs VTK."""
