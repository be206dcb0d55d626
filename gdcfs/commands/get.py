"""`gdcfs get`."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdcfs.codec.arrays import Bytes
from gdcfs.codec.complement import COMPLEMENT
from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.errors import NotFound
from gdcfs.escaping import escaped
from gdcfs.fasta.coordinates import WIDTH, read_bases, wrapped
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.records import StoredRecord
from gdcfs.fasta.regions import NoSuchRecord, Region, parse_region
from gdcfs.store import Store

log = logging.getLogger("gdcfs")
_CHUNK = 1 << 20  # bases
_UNSAFE_IN_REGION = re.compile(rb"[\r\n]")  # all else is printed as samtools prints it


class _Answers(NamedTuple):
    """By the text of a region. Each is in at least one of the two."""

    found: dict[str, list[tuple[int, Region]]]  # with their members
    refused: dict[str, NotFound]


def listed_regions(path: str) -> list[str]:
    from gdcfs.lists import read_lines  # late, like all that a plain `get` does without

    return [line.strip() for _, line in read_lines(path, "write one region on each line")]


def get(
    store: Store,
    numbers: list[int],
    texts: list[str],
    *,
    width: int | None = None,
    reverse: bool = False,
    go_on: bool = False,
) -> None:
    """Print each region from every one of some members that has it. A `width` of 0 is no limit."""
    found, refused = _look_up(store, sorted(set(numbers)), list(dict.fromkeys(texts)))
    if refused and not go_on:
        raise next(refused[text] for text in texts if text in refused)
    with binary_stdout() as out:
        for text in texts:
            title = escaped(os.fsencode(text), _UNSAFE_IN_REGION) + b"/rc" * reverse
            if text in refused:
                log.warning("%s", printable(str(refused[text])))
            if not found[text]:
                out.write(b">%s\n" % title)
            for member, region in found[text]:
                name = title
                if len(found[text]) > 1:
                    name = b"%s|%s" % (escaped(os.fsencode(store.name(member))), title)
                _warn_if_short(name, region)
                out.write(b">%s\n" % name)
                out.writelines(_lines(store, region, WIDTH if width is None else width, reverse))


def _look_up(store: Store, numbers: list[int], texts: list[str]) -> _Answers:
    answers, alone = _Answers(defaultdict(list), {}), len(numbers) == 1
    if alone:
        holders = {numbers[0]: texts}
    else:
        from gdcfs.fasta.holders import possible_holders

        holders = possible_holders(store, numbers, texts)
    for member, own in holders.items():
        records, where = RecordFinder(store, member), f"{store.path}: {store.name(member)}"
        shared: dict[int, StoredRecord] = {}  # so that many regions of a record hold it once
        for text in own:
            try:
                region = parse_region(text, records, where)
            except NotFound as error:
                if alone or not isinstance(error, NoSuchRecord):
                    answers.refused.setdefault(text, error.with_traceback(None))
            else:
                record = shared.setdefault(region.record.start, region.record)
                answers.found[text].append((member, region._replace(record=record)))
    for text in texts:
        if not answers.found[text] and text not in answers.refused:
            answers.refused[text] = NotFound(
                f"{store.path}: none of the {len(numbers):,} members has a record for {text!r}; "
                "`gdcfs ls --records` lists them"
            )
    return answers


def _warn_if_short(name: bytes, region: Region) -> None:
    if region.clipped or region.start == region.stop:
        outcome = "empty" if region.start == region.stop else "cut short"
        shown = printable(os.fsdecode(name))
        log.warning("%s is %s: the record is 1-%d", shown, outcome, region.record.bases)


def _lines(store: Store, region: Region, width: int, reverse: bool) -> Iterator[bytes]:
    """A chunk at a time, however long the region or its lines."""
    record, start, stop, _ = region

    def bases(low: int, high: int) -> Bytes:
        """Counted as they are printed."""
        if not reverse:
            return read_bases(store, record, start + low, start + high)
        own = read_bases(store, record, stop - high, stop - low).tobytes()
        return np.frombuffer(own.translate(COMPLEMENT)[::-1], np.uint8)

    size = stop - start
    width = max(min(width or size, size), 1)
    if width <= _CHUNK:
        step = _CHUNK - _CHUNK % width
        for at in range(0, size, step):
            yield wrapped(bases(at, min(at + step, size)), width)
        return
    for line in range(0, size, width):
        end = min(line + width, size)
        for at in range(line, end, _CHUNK):
            yield bases(at, min(at + _CHUNK, end)).tobytes()
        yield b"\n"
