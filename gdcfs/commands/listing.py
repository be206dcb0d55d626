"""`gdcfs ls` and `gdcfs info`, which decode nothing."""

import json
import sys
import time
from typing import Any

from gdcfs.console import printable
from gdcfs.fasta.sidecars import Sidecars
from gdcfs.store import Store


def ls(store: Store, *, long: bool) -> None:
    if not long:
        sys.stdout.writelines(f"{printable(name)}\n" for name in store.names)
        return
    sidecars = Sidecars(store)
    for number in range(len(store.names)):
        member = store.member(number)
        modified = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(member.mtime_ns // 10**9))
        line = f"{member.size}\t{modified}\t{printable(member.name)}"
        note = sidecars.why_missing(number)
        print(f"{line}\t{note}" if note else line)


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
