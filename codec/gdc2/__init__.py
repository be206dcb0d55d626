"""The coding of the original GDC 2 archives, which docs/gdc2.md outlines."""
