"""The sections of a native archive: a module for each kind, with its columns by name."""
