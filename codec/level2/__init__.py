"""Level 2: L-sequences to D-sequences, which copy from earlier pieces, and back."""
