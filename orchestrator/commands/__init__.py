"""The commands that work on a study or a campaign without driving it."""
