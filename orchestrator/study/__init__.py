"""What to compute and where: study and profile files, and templates."""
