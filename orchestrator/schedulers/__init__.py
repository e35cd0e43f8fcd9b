"""Slurm, PBS and Torque: build commands and parse replies."""
