"""Reading a small file whole, such as a list or some queries."""

import sys
from pathlib import Path

from gdcfs.errors import GdcfsError

_GZIP_MAGIC = b"\x1f\x8b"


def read_whole(path: str, if_missing: str) -> bytes:
    """It may be gzipped, and `-` is standard input. `if_missing` is a cause and a next step."""
    try:
        data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    except FileNotFoundError:
        raise GdcfsError(f"{path}: {if_missing}") from None
    if not data.startswith(_GZIP_MAGIC):
        return data
    import gzip
    import zlib

    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise GdcfsError(f"{path}: its gzip data is damaged; copy it again") from None
