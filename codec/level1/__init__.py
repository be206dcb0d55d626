"""Level 1: letters to pieces that are edits of the base, and back."""
