"""`gdcfs ls` and `gdcfs info`, which decode no letters."""

import json
import os
import re
import sys
import time
from typing import Any

from gdcfs.commands.stdout import binary_stdout
from gdcfs.console import printable
from gdcfs.fasta.record_list import Records
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.store import Store

_UNUSUAL = re.compile(rb"[^ -~]")
_FEW = 1000  # names that are quicker to decode one by one than with all the others


def ls(store: Store, numbers: list[int], *, long: bool) -> None:
    if not long:
        name_of = store.name if len(numbers) <= _FEW else store.names.__getitem__
        sys.stdout.writelines(f"{printable(name_of(number))}\n" for number in numbers)
        return
    sidecars = Sidecars(store)
    for number in numbers:
        member = store.member(number)
        modified = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(member.mtime_ns // 10**9))
        line = f"{member.size}\t{modified}\t{printable(member.name)}"
        note = sidecars.why_missing(number)
        print(f"{line}\t{note}" if note else line)


def ls_records(store: Store, numbers: list[int], *, long: bool) -> None:
    """Each record's member, the name by which `get` finds it, its bases and perhaps its header."""
    with binary_stdout() as out:
        for number in numbers:
            member = os.fsencode(printable(store.name(number)))
            for label, record in Records(store.row_ranges(number)).labelled():
                header = b"\t" + _as_text(record.header) if long else b""
                out.write(b"%s\t%s\t%d%s\n" % (member, _as_text(label), record.bases, header))


def _as_text(name: bytes) -> bytes:
    return os.fsencode(printable(os.fsdecode(name))) if _UNUSUAL.search(name) else name


def info(store: Store, *, as_json: bool) -> None:
    own = dict(store.info())
    parts: dict[str, int] = own.pop("parts")
    stored = sum(parts.values())
    facts = {
        "format": own.pop("format"),
        "members": len(store.names),
        "reference": None if store.reference is None else store.names[store.reference],
        "fasta_bytes": store.member_starts[-1],
        "archive_bytes": stored,
        "ratio": round(store.member_starts[-1] / stored, 1),
        **own,
    }
    if as_json:
        print(json.dumps({**facts, "parts": parts}, indent=2))
        return
    width = max(len(key) for key in [*facts, *parts]) + 4
    for key, value in facts.items():
        print(f"{_label(key):{width}}{_shown(value)}")
    print("\nwhere the bytes go")
    for key, size in parts.items():
        print(f"  {_label(key):{width - 2}}{size:{len(f'{stored:,}')},}  {size / stored:6.1%}")


def _label(key: str) -> str:
    return key.replace("_", " ")


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    return f"{value:,}" if type(value) in (int, float) else printable(str(value))
