"""samtools' region syntax: `NAME`, `NAME:FIRST`, `NAME:FIRST-LAST`, `{NAME}:FIRST-LAST`.

A header of several words may stand in full for NAME.
"""

import os
import re
from typing import NamedTuple

from gdcfs.errors import NotFound
from gdcfs.fasta.record_finder import RecordFinder
from gdcfs.fasta.records import StoredRecord

# As in 1,000 or 1e3 or 1.5k. Without digits it is no number.
_NUMBER = r"\s*[+-]?(?=[,.]*\d)[\d,]{0,40}(?:\.\d{0,40})?(?:[KMG]|E[+-]?\d{0,2})?"
_RANGE = re.compile(rf"(?P<first>(?!\s*-){_NUMBER})?(?P<dash>-(?P<last>{_NUMBER})?)?", re.I | re.A)
_QUOTED = re.compile(r"\{([^}]*)\}(?::(.*))?", re.S)
_EXPONENTS = {"K": "E3", "M": "E6", "G": "E9", "E": "", "E+": "", "E-": ""}


class NoSuchRecord(NotFound):
    """The region may be sound, but it is not this member's."""


class Region(NamedTuple):
    record: StoredRecord
    start: int  # in bases, from 0, and within the record
    stop: int
    clipped: bool  # the text asked for more than the record has


def names_in(text: str) -> list[str]:
    """What the name in a region may be, depending on the records that there are."""
    if quoted := _QUOTED.fullmatch(text):
        return [quoted[1]]
    return [text, text.rpartition(":")[0]] if ":" in text else [text]


def parse_region(text: str, records: RecordFinder, where: str) -> Region:
    """Raises `NotFound`, with a message that starts with `where`."""

    def find(name: str) -> StoredRecord | None:
        return records.find(os.fsencode(name)) or records.find_by_header(os.fsencode(name))

    def refuse(cause: str) -> NotFound:
        return NotFound(f"{where}: {cause}")

    if text.startswith("{"):
        quoted = _QUOTED.fullmatch(text)
        if not quoted:
            raise refuse(f"{text!r} is not a region; write {{NAME}} or {{NAME}}:FIRST-LAST")
        name, span = quoted[1], quoted[2] or ""
    elif ":" not in text:
        name, span = text, ""
    else:
        name, _, span = text.rpartition(":")
        if find(text):
            if find(name):
                raise refuse(f"{text!r} is ambiguous; write {{{text}}} or {{{name}}}:{span}")
            name, span = text, ""
    record = find(name)
    if record is None:
        sample = records.first()
        example = f"; the first is {os.fsdecode(sample.name)!r}" if sample else ""
        raise NoSuchRecord(f"{where}: no record is named {name!r}{example}")

    found = _RANGE.fullmatch(span)
    if not found:
        raise refuse(f"{span!r} is not a range; write FIRST-LAST, as in {name}:1000-2000")
    first, last = _value(found["first"]), _value(found["last"])
    if found["dash"] and not first and (found["first"] or not found["last"]):
        return Region(record, 0, 0, True)  # samtools finds nothing in 0-5
    if last < 0 or 0 < last < first:
        raise refuse(f"{text!r} ends before it starts; write FIRST-LAST, counting from 1")
    start, stop = max(first - 1, 0), last or record.bases
    return Region(record, min(start, record.bases), min(stop, record.bases), stop > record.bases)


def _value(number: str | None) -> int:
    """0 stands for a number left out, as it does in samtools."""
    plain = (number or "0").replace(",", "").upper()
    if plain.isdecimal():
        return int(plain)
    from decimal import Decimal  # late, as it is slow to import and seldom needed

    return int(Decimal(re.sub(r"[KMG]$|E[+-]?$", lambda unit: _EXPONENTS[unit[0]], plain)))
