"""Writing the three files of an original GDC 2 archive, such that the original can unpack them."""

import gzip
import logging
import os
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from gdcfs.codec.arrays import SLACK, Ints
from gdcfs.codec.fasta.layout import CR, CRLF
from gdcfs.codec.gdc2.copies import MAX_WORDS
from gdcfs.codec.gdc2.item_writer import ItemWriter
from gdcfs.codec.gdc2.parse import Parser, Reference, Unspellable, index_reference
from gdcfs.codec.gdc2.reference import write_reference
from gdcfs.console import printable
from gdcfs.errors import GdcfsError
from gdcfs.gdc2.catalog import FIELDS, LINE_ENDS, MAX_LAYOUT, MAX_MEMBERS
from gdcfs.gdc2.files import Paths
from gdcfs.gdc2.spill import Spool
from gdcfs.pool import Pool
from gdcfs.tools.gdc2.regular_file import RegularFile
from gdcfs.tools.inputs.sources import Source
from gdcfs.tools.output import atomic_file

log = logging.getLogger("gdcfs")
_LINE_END_CODES = {end: code for code, end in LINE_ENDS.items()}
_MAX_STEM = 230  # bytes, so that the three temporary files get three names
_TOKEN_MEMORY = 1 << 30  # bytes of sources' tokens; more go to a temporary file


def write_gdc2(
    stem: Path,
    reference: Source,
    members: list[Source],
    *,
    level: int,
    threads: int,
    force: bool,
    progress: Callable[[int], None],
) -> int:
    """Return the archive's size. The first `level` tenths of the members serve as sources.

    `progress` is told of input bytes as they are read, by one thread at a time.
    """
    if not 1 <= len(members) <= MAX_MEMBERS:
        raise GdcfsError(
            f"{stem}: GDC 2 needs 1 to {MAX_MEMBERS:,} files besides the reference; "
            "name other inputs, or leave out `--format gdc2` for the native format"
        )
    if len(os.fsencode(stem.name)) > _MAX_STEM:
        raise GdcfsError(f"{stem}: the name is over {_MAX_STEM} bytes long; choose a shorter one")
    lock = threading.Lock()

    def report(size: int) -> None:
        with lock:
            progress(size)

    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(path, replace=force)) for path in Paths.of(stem)]
        pool = stack.enter_context(closing(Pool(threads)))

        model, indexed = _read_reference(reference, report)
        coded_reference = pool.submit(write_reference, indexed.text[: indexed.size])
        parsed = pool.ordered(lambda one: _read_member(one, model, indexed, report), members)
        desc, rc = _code_members(parsed, len(members), level)
        fields = struct.pack("<BI", _LINE_END_CODES[model.line_end], model.width)
        ref = _entry(model, fields) + b"\0" + coded_reference.result()
        # All three must be on disk before the first takes an old one's place.
        for file, data in zip(files, (ref, desc, rc), strict=True):
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    return len(ref) + len(desc) + len(rc)


def _read_reference(
    source: Source, progress: Callable[[int], None]
) -> tuple[RegularFile, Reference]:
    file, text = RegularFile(source), bytearray()
    for letters in file.letters(progress):
        text += letters.data
    if not file.ends_with_line_end:
        raise file.refusal("a reference must end with a line end")
    text += bytes(SLACK)
    return file, index_reference(np.frombuffer(text, np.uint8), len(text) - SLACK)


def _read_member(
    source: Source, model: RegularFile, reference: Reference, progress: Callable[[int], None]
) -> tuple[RegularFile, Ints]:
    """A member's layout and tokens. `model` is the reference's file."""
    file, parser = RegularFile(source), Parser(reference)
    try:
        for letters in file.letters(progress):
            if file.line_end in (CR, CRLF):
                raise file.refusal("the original would spoil its CR or CR LF line ends")
            if file.total > 2 * reference.size:
                raise file.refusal("it is over twice as long as the reference")
            parser.feed(letters)
        tokens = parser.finish()
    except Unspellable as error:
        reason = f"it has the letter {chr(error.byte)!r}, which the reference lacks"
        raise file.refusal(reason) from None
    if len(file.headers) != len(model.headers):
        counts = f"{len(file.headers):,}, but the reference's is {len(model.headers):,}"
        raise file.refusal(f"its number of records is {counts}")
    return file, tokens


def _code_members(
    parsed: Iterator[tuple[RegularFile, Ints]], count: int, level: int
) -> tuple[bytes, bytes]:
    """The contents of the .gdc2_desc and .gdc2_rc files."""
    items, sources, desc = ItemWriter(count), Spool(_TOKEN_MEMORY), bytearray([level])
    source_count, warned = count * level // 10, False
    for number, (file, tokens) in enumerate(parsed):
        with sources.tape(appender=True) as tape:
            weight = items.write(tokens, tape)
        if len(sources) + tokens.size > MAX_WORDS:
            source_count = 0
        if number < min(source_count, count - 1):
            items.add_source(len(sources), len(sources) + tokens.size - 1)
            sources.append(tokens)

        if weight >= 1 << 32:
            raise file.refusal("it differs from the reference in too many places")
        fields = np.array((weight, ord("\n"), file.ends_with_line_end, file.width), FIELDS)
        desc += _entry(file, fields.tobytes()) + b"\1"
        if len(desc) > MAX_LAYOUT:
            raise file.refusal(f"the names and headers so far take over {MAX_LAYOUT >> 20} MiB")
        if 0 in file.counts and not warned:
            warned = True
            log.warning(
                "%s: has an empty record; gdcfs reads those back exactly, but the original "
                "GDC 2 gives each a blank line",
                printable(file.source.label),
            )
    return gzip.compress(desc, mtime=0), items.finish()


def _entry(file: RegularFile, fields: bytes) -> bytes:
    records = zip(file.headers, file.counts, strict=True)
    table = b"".join(header + struct.pack("<xI", count) for header, count in records)
    if len(table) > MAX_LAYOUT // 2:
        raise file.refusal(f"its headers take over {MAX_LAYOUT >> 21} MiB")
    return os.fsencode(file.source.name) + b"\0" + fields + table
