"""Writing the three files of an original GDC 2 archive."""
