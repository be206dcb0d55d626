"""Reading the three-file archives of the original GDC 2."""
