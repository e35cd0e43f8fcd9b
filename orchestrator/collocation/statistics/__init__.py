"""What an interpolant tells beyond the mean."""
