"""The steps that turn what was read into an output: reshape, join and reduce."""
