"""The commands that read an archive without mounting it."""
