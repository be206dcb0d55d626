"""Writing the three files of an original GDC 2 archive, such that the original can unpack them."""

import gzip
import logging
import os
import struct
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gdcfs.cache import Cache
from gdcfs.codec.arrays import SLACK, Ints
from gdcfs.codec.fasta.layout import CR, CRLF
from gdcfs.codec.gdc2.copies import MAX_WORDS
from gdcfs.codec.gdc2.item_writer import ItemWriter
from gdcfs.codec.gdc2.parse import Parser, Reference, Unspellable, index_reference
from gdcfs.codec.gdc2.reference import write_reference
from gdcfs.console import printable
from gdcfs.errors import CorruptArchive, GdcfsError
from gdcfs.gdc2.catalog import FIELDS, LINE_ENDS, MAX_LAYOUT, MAX_MEMBERS
from gdcfs.gdc2.spill import Spool
from gdcfs.gdc2.store import Gdc2Store
from gdcfs.pool import Pool
from gdcfs.sweep import faults_among, sweep
from gdcfs.tools.gdc2.regular_file import RegularFile
from gdcfs.tools.inputs.sources import Opener, Source
from gdcfs.tools.output import synced

log = logging.getLogger("gdcfs")
_LINE_END_CODES = {end: code for code, end in LINE_ENDS.items()}
_TOKEN_MEMORY = 1 << 30  # bytes of the tokens that may be copied; more go to a temporary file


class Written(NamedTuple):
    input_bytes: int
    archive_bytes: int
    crcs: list[int]  # of each file that went in, since the format keeps none


def write_gdc2(
    drafts: list[Path],
    sources: list[Source],
    level: int,
    pool: Pool,
    opener: Opener,
    progress: Callable[[int], None],
) -> Written:
    """The first source is the reference, and the first `level` tenths of the rest may be copied.

    `progress` is told of input bytes as they are read, by one thread at a time.
    """
    lock, input_bytes = threading.Lock(), 0

    def report(size: int) -> None:
        nonlocal input_bytes
        with lock:
            input_bytes += size
            progress(size)

    model, crcs = RegularFile(sources[0], opener), [0] * len(sources)
    indexed = _read_reference(model, report)
    crcs[0] = model.crc

    def read(number: int) -> tuple[RegularFile, Ints]:
        file = RegularFile(sources[number], opener)
        tokens = _read_member(file, model, indexed, report)
        crcs[number] = file.crc
        return file, tokens

    coded_reference = pool.submit(write_reference, indexed.text[: indexed.size])
    desc, rc = _code_members(pool.ordered(read, range(1, len(sources))), len(sources) - 1, level)
    fields = struct.pack("<BI", _LINE_END_CODES[model.line_end], model.width)
    ref = _entry(model, fields) + b"\0" + coded_reference.result()
    for draft, data in zip(drafts, (ref, desc, rc), strict=True):
        with synced(draft) as file:
            file.write(data)
    return Written(input_bytes, len(ref) + len(desc) + len(rc), crcs)


def check_count(stem: Path, sources: list[Source]) -> None:
    if not 1 <= len(sources) - 1 <= MAX_MEMBERS:
        raise GdcfsError(
            f"{stem}: GDC 2 needs 1 to {MAX_MEMBERS:,} files besides the reference; "
            "name other inputs, or leave out `--format gdc2` for the native format"
        )


def faults_of(draft: Path, crcs: list[int], pool: Pool) -> Iterator[str]:
    """How the archive of which `draft` is a file differs from what went in."""
    try:
        with Gdc2Store(draft, Cache()) as store:
            if len(store.names) != len(crcs):
                yield "it has another number of members"
                return
            yield from faults_among(
                sweep(store, pool, range(len(crcs)), crc_of=crcs.__getitem__)
            ).values()
            yield from store.damage()
    except CorruptArchive as fault:
        yield str(fault)


def _read_reference(file: RegularFile, progress: Callable[[int], None]) -> Reference:
    text = bytearray()
    for letters in file.letters(progress):
        text += letters.data
    if not file.ends_with_line_end:
        raise file.refusal("a reference must end with a line end")
    text += bytes(SLACK)
    return index_reference(np.frombuffer(text, np.uint8), len(text) - SLACK)


def _read_member(
    file: RegularFile, model: RegularFile, reference: Reference, progress: Callable[[int], None]
) -> Ints:
    """A member's tokens. `model` is the reference's file."""
    parser = Parser(reference)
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
    return tokens


def _code_members(
    parsed: Iterator[tuple[RegularFile, Ints]], count: int, level: int
) -> tuple[bytes, bytes]:
    """The contents of the .gdc2_desc and .gdc2_rc files."""
    items, spool, desc = ItemWriter(count), Spool(_TOKEN_MEMORY), bytearray([level])
    source_count, warned = count * level // 10, False
    for number, (file, tokens) in enumerate(parsed):
        with spool.tape(appender=True) as tape:
            weight = items.write(tokens, tape)
        if len(spool) + tokens.size > MAX_WORDS:
            source_count = 0
        if number < min(source_count, count - 1):
            items.add_source(len(spool), len(spool) + tokens.size - 1)
            spool.append(tokens)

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
        raise file.refusal(f"its headers take over {(MAX_LAYOUT // 2) >> 20} MiB")
    return os.fsencode(file.source.name) + b"\0" + fields + table
