"""`scale containers` and `scale edits`: a corpus as it is shipped, and kept current."""

import functools
import shutil
from pathlib import Path

from gdcfs.tools.bench.corpus import LIST, Corpus
from gdcfs.tools.bench.report import Table, TableRow, ratio, verdict
from gdcfs.tools.bench.running import (
    Command,
    Effort,
    Usage,
    digest_files,
    digest_output,
    find,
    output_of,
    require_same,
    run,
)

_ARCHIVE, _EDITED = "other.gdc", "edited.gdc"
_SLOWEST_CONTAINER = 1.3  # times the longer of unpacking it, and of building from plain files
_SLOWEST_EDIT = 1 / 3  # of a build's time
_SLOWEST_RENAME = 1  # second

# Shell commands that pack the listed members, and that unpack them to standard output.
_TAR = f"tar -chT {LIST} --hard-dereference"
_CONTAINERS = {
    "all.tar": (f"{_TAR} > all.tar", "tar -xOf all.tar"),
    "all.tar.gz": (f"{_TAR} | gzip -1 > all.tar.gz", "tar -xOf all.tar.gz"),
    "all.tar.zst": (f"{_TAR} | zstd --long=23 > all.tar.zst", "tar -xOf all.tar.zst"),
    "all.tar.xz": (f"{_TAR} | xz -T0 --lzma2=preset=1,dict=8M > all.tar.xz", "tar -xOf all.tar.xz"),
    "all.zip": (f"zip -q -1 all.zip -@ < {LIST}", "unzip -p all.zip"),
}


def containers(corpus: Corpus, effort: Effort) -> Table:
    table, place = Table("From containers"), corpus.directory
    plain = effort.best(_build(corpus, f"@{LIST}"), place)
    table.rows.append({"Input": "plain files", "Build": plain.seconds, "Peak memory": plain.memory})
    for name, (pack, unpack) in _CONTAINERS.items():
        run(["bash", "-o", "pipefail", "-c", pack], place)
        unpacked = effort.best(unpack.split(), place).seconds
        built = effort.best(_build(corpus, name), place)
        _require_members(corpus, _ARCHIVE, corpus.members)
        share = built.seconds / max(unpacked, plain.seconds)
        row: TableRow = {"Input": name, "Unpacking": unpacked, "Build": built.seconds}
        row |= {"Peak memory": built.memory, "Of the longer": ratio(share, 1)}
        table.rows.append(row | {"Holds": verdict(share, _SLOWEST_CONTAINER)})
        (place / name).unlink()
    if find("agc"):
        table.rows.append(_from_agc(corpus, effort))
    return table


def _from_agc(corpus: Corpus, effort: Effort) -> TableRow:
    """AGC keeps neither case nor line widths, so the members must be what it gives back."""
    place = corpus.directory
    (place / "others.txt").write_text("".join(f"{name}\n" for name in corpus.members[1:]))
    run(["agc", "create", "-o", "all.agc", "-i", "others.txt", corpus.members[0]], place)
    unpacked = effort.best(["agc", "getcol", "all.agc"], place).seconds
    built = effort.best(["gdcfs-build", "--force", "-o", _ARCHIVE, "all.agc"], place)
    samples = output_of(["agc", "listset", "all.agc"], place).decode().splitlines()
    found = digest_output(["gdcfs", "cat", _ARCHIVE, *(f"{one}.fa" for one in samples)], place)
    require_same(found, digest_output(["agc", "getset", "all.agc", *samples], place), "all.agc")
    row: TableRow = {"Input": "all.agc", "Unpacking": unpacked, "Build": built.seconds}
    return row | {"Peak memory": built.memory}


def edits(corpus: Corpus, effort: Effort) -> Table:
    table, place = Table("Changing one member"), corpus.directory
    build = effort.best(_build(corpus, f"@{LIST}"), place).seconds
    table.rows.append({"Edit": "a whole build", "Time": build})
    member = corpus.members[len(corpus.members) // 2]
    others = [name for name in corpus.members if name != member]
    changed = _with_one_change(place, member)
    (place / "changed.txt").write_text("".join(f"{name}\n" for name in [*others, changed]))
    ways: dict[str, tuple[Command, list[str]]] = {
        "`--update`, nothing changed": (["--update", f"@{LIST}"], corpus.members),
        "`--update`, one replaced": (["--update", "@changed.txt"], [*others, changed]),
        "`--remove`": (["--remove", member], others),
        "`--rename`": (["--rename", member, "renamed.fa"], corpus.members),
    }
    for way, (flags, files) in ways.items():
        seconds = min(effort.repeat(functools.partial(_edit, place, flags))).seconds
        _require_members(corpus, _EDITED, files)
        bound = _SLOWEST_RENAME if "--rename" in flags else _SLOWEST_EDIT * build
        row: TableRow = {"Edit": way, "Time": seconds, "Of a build": ratio(seconds, build)}
        table.rows.append(row | {"Holds": verdict(seconds, bound)})
    return table


def _with_one_change(place: Path, member: str) -> str:
    """The path of a file of the same name and size."""
    data = bytearray((place / member).read_bytes())
    data[len(data.rstrip()) - 1] ^= ord("a") - ord("A")
    (place / "changed").mkdir(exist_ok=True)
    (place / "changed" / member).write_bytes(data)
    return f"changed/{member}"


def _edit(place: Path, flags: Command) -> Usage:
    shutil.copy(place / _ARCHIVE, place / _EDITED)
    return run(["gdcfs-build", "-o", _EDITED, *flags], place)


def _build(corpus: Corpus, inputs: str) -> Command:
    return ["gdcfs-build", "--force", "-o", _ARCHIVE, "-r", corpus.members[0], inputs]


def _require_members(corpus: Corpus, archive: str, files: list[str]) -> None:
    """A zip's come in the order of their names, so those of `files` say which is which."""
    place = corpus.directory
    stored = output_of(["gdcfs", "ls", archive], place).decode().splitlines()
    by_name = {Path(file).name: file for file in files}
    in_order = [by_name[name] for name in stored] if set(stored) == set(by_name) else files
    found = digest_output(["gdcfs", "cat", archive], place)
    require_same(found, digest_files(place / file for file in in_order), archive)
