"""Random fields as inputs: their places, their Karhunen-Loève modes, and their realizations."""
