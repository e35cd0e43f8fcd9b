"""Solved samples: their records, and which sample has which output."""
