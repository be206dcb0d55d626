"""Reading the small text files that people write: lists of paths, names, samples and regions."""

import codecs
import os

from gdcfs.errors import GdcfsError
from gdcfs.small_files import read_whole


def read_lines(path: str, advice: str) -> list[tuple[int, str]]:
    """The lines that are not blank, each with its number. `-` is standard input.

    It takes any line ends, a byte order mark, UTF-16 and gzip. `advice` says how it is written.
    """
    text = read_whole(path, "no such list; check the path")
    if text.startswith((b"\xff\xfe", b"\xfe\xff")):
        text = text.decode("utf-16", "replace").encode()
    if b"\0" in text or text.startswith(b">"):
        raise GdcfsError(f"{path}: is not a list; {advice}")
    # Where lists were joined with cat, a mark may begin any line.
    lines = enumerate((line.removeprefix(codecs.BOM_UTF8) for line in text.splitlines()), 1)
    return [(number, os.fsdecode(line)) for number, line in lines if line.strip()]
