"""Checking PAF against the letters that it speaks of."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from support import reverse_complement

_SIMPLE = bytes(dict(zip(b"ACGTUacgtu", b"ACGTT" * 2, strict=True)).get(b, 78) for b in range(256))


class Line(NamedTuple):
    query: bytes
    low: int
    high: int
    strand: str
    member: str
    record: str
    start: int
    stop: int
    identity: float


def checked_lines(paf, archive, queries):
    """Each CIGAR must span both ranges, and give the matches and length that its line states."""
    lines = []
    for fields in (line.split("\t") for line in paf.decode().splitlines()):
        size, low, high, own_size, start, stop, matches, length = map(
            int, fields[1:4] + fields[6:11]
        )
        name, strand, (member, _, record) = fields[0].encode(), fields[4], fields[5].partition("|")
        own = archive.fetch(unquote(member), record).encode().translate(_SIMPLE)
        assert (size, own_size) == (len(queries[name]), len(own))
        query = queries[name][low:high].translate(_SIMPLE)
        query = reverse_complement(query) if strand == "-" else query
        at, own_at, equal, columns = 0, start, 0, 0
        for digits, operation in re.findall(r"(\d+)([MID])", fields[13]):
            count = int(digits)
            if operation == "M":
                pairs = zip(query[at : at + count], own[own_at : own_at + count], strict=True)
                equal += sum(one == other != ord("N") for one, other in pairs)
            at, own_at = at + count * (operation != "D"), own_at + count * (operation != "I")
            columns += count
        assert (at, own_at, equal, columns) == (high - low, stop, matches, length), fields
        place = unquote(member), record, start, stop
        lines.append(Line(name, low, high, strand, *place, matches / length))
    return lines
