"""The members: their names and times from the root, and their bytes from the rows."""

import zlib
from collections import namedtuple

from .columns import read_text
from .layouts import MEMBERS
from .rules import Queue, must, unzigzag

# `needs` has the parts that hold its bytes, and `intact` says whether those have its CRC.
Member = namedtuple("Member", "name content mtime_ns problem fai_size dict_size needs intact")


def read_names(root, note):
    names = read_text(root, b"\0", note)
    must(len(set(names)) == len(names) >= 1, "names are distinct")
    for name in names:
        parts = name.split(b"/")
        must(all(1 <= len(p) <= 255 and p not in (b".", b"..") for p in parts), "a name")
        must(len(name) <= 4096, "a name has at most 4096 bytes")
        must(parts[0] != b".gdcfs", "a name does not start with .gdcfs")
        must(not any(other.startswith(name + b"/") for other in names), "a name is a file")
        note("name with a directory", len(parts) > 1)
        note("name that is not UTF-8", name.decode(errors="ignore").encode() != name)
    return names


def take_rows(rows, size, kinds, note):
    """Those of the next member."""
    own, done = [], 0
    while done < size:
        row = rows.next()
        kind = kinds[row.page]
        if kind:
            must((kind == 1) == (not own), "kind 1, and no other, begins a member")
        if kind >= 2:
            must((kind == 2) == (own[-1].content[-1] in b"\r\n"), "kind 2 begins a line")
        if own and kinds[own[-1].page]:
            note("rows after an opaque page", not kind)
            must(own[-1].content[-1:] + row.content[:1] != b"\r\n", "no CR LF crosses a border")
        own.append(row)
        done += len(row.content)
    must(done == size, "no row belongs to two members")
    note("member across pages", own and own[0].page != own[-1].page)
    return own


def read_members(root, rows, kinds, note):
    members, rows = [], Queue("rows", rows)
    for name, problem, size, seconds, nanoseconds, fai_size, dict_size, crc in zip(
        read_names(root, note), root["problems"], *(root[key] for key in MEMBERS), strict=True
    ):
        own = take_rows(rows, size, kinds, note)
        content, needs = b"".join(row.content for row in own), set().union(*(r.needs for r in own))
        must(seconds < 2**34 and nanoseconds < 10**9, "a member's time")
        must(problem <= 5, "problems go to 5")
        must(not problem or fai_size == dict_size == 0, "a problem leaves no index")
        must(crc < 2**32, "a CRC has 32 bits")
        mtime_ns, intact = unzigzag(seconds) * 10**9 + nanoseconds, zlib.crc32(content) == crc
        note(f"problem {problem}")
        note("empty member", size == 0)
        note("time before 1970", mtime_ns < 0)
        members.append(Member(name, content, mtime_ns, problem, fai_size, dict_size, needs, intact))
    rows.finish()
    return members
