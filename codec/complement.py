"""The complement of every nucleotide code. It imports nothing, so any command can afford it."""

_ONE, _OTHER = b"ACGTUMRYKVHDB", b"TGCAAKYRMBDHV"

COMPLEMENT = bytes.maketrans(_ONE + _ONE.lower(), _OTHER + _OTHER.lower())
"""For `bytes.translate`. Case is kept. As in samtools, U gives A, and A gives T even in RNA."""
