"""Judging the bytes after a file's last gzip stream, such as the index that RAZF puts there."""

import re
import zlib

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.tools.inputs.codings import coding_of
from gdcfs.tools.inputs.sniffing import looks_like_fasta

LONGEST_TAIL = 16 << 20  # RAZF's index of a human genome takes under 1 MiB

_MOST_DEFLATED = 1032  # the highest ratio that gzip can reach
_LEAST_TELLING = 1024  # bytes; fewer may fail to compress whatever they are
_TRAILER = 8  # bytes at a stream's end: its CRC, and then its plain size
_SEQUENCE = re.compile(rb"(?:[ACGTUN]\r?\n?){32}", re.IGNORECASE)
_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_HEADER = re.compile(rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\2\4][\0-\x0d\xff]", re.DOTALL)


def may_hold_sequence(tail: bytes) -> bool:
    """Whether they look like FASTA, or like a damaged further stream."""
    alike = sum(found == wanted for found, wanted in zip(tail, _GZIP_MAGIC, strict=False))
    if len(tail) >= LONGEST_TAIL or alike >= min(len(tail), 2) or _GZIP_HEADER.search(tail):
        return True
    if coding_of(tail) or looks_like_fasta(tail[:SNIFF]) or _SEQUENCE.search(tail):
        return True
    # With its header gone, a stream still does not compress. A short one must show its end too.
    samples = (tail[at : at + SNIFF] for at in range(0, len(tail) - _LEAST_TELLING, SNIFF))
    if any(map(_is_dense, samples)):
        return True
    size = int.from_bytes(tail[-4:], "little")
    ends_as_stream = len(tail) > _TRAILER and len(tail) // 2 <= size <= _MOST_DEFLATED * len(tail)
    return ends_as_stream and _is_dense(tail[-_LEAST_TELLING:])


def _is_dense(data: bytes) -> bool:
    return len(zlib.compress(data)) > 0.95 * len(data)
