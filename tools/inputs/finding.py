"""From the command line's INPUTs to the list of members to store."""

import fnmatch
import io
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gdcfs.codec.fasta.glance import SNIFF
from gdcfs.console import describe, printable
from gdcfs.errors import GdcfsError
from gdcfs.formats import is_archive
from gdcfs.lists import read_lines
from gdcfs.tools.inputs.sniffing import looks_like_fasta
from gdcfs.tools.inputs.sources import (
    Opener,
    Source,
    fasta_source,
    file_source,
    member_source,
    plain_name,
    regular_source,
)
from gdcfs.tools.inputs.unpacking import PlainStream

_FASTA_SUFFIXES = ".fa", ".fasta", ".fna", ".fas", ".fsa", ".ffn", ".frn", ".faa", ".mfa"

log = logging.getLogger("gdcfs")


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)
    excluded: list[Source] = field(default_factory=list)
    passed_over: int = 0  # files in directories that are not FASTA


def collect(arguments: Iterable[str], exclude: list[str], opener: Opener) -> Inputs:
    inputs, matched = Inputs(), set[str]()
    for argument in arguments:
        for path in _listed(argument[1:]) if argument.startswith("@") else [argument]:
            for source in _expand(path, inputs, opener):
                globs = exclude and [glob for glob in exclude if _matches(source, glob)]
                matched.update(globs)
                (inputs.excluded if globs else inputs.sources).append(source)
    for glob in exclude:
        if glob not in matched:
            log.warning("--exclude %s matches no name among the inputs", printable(glob))
    _refuse_to_drop_both(inputs.excluded)
    return inputs


def _matches(source: Source, glob: str) -> bool:
    last_part = source.name.rpartition("/")[2]
    return fnmatch.fnmatchcase(source.name, glob) or fnmatch.fnmatchcase(last_part, glob)


def _refuse_to_drop_both(excluded: list[Source]) -> None:
    """Excluding a member while giving another version of it is meant to replace it."""
    first = {source.name: source for source in excluded[::-1]}
    stored = {source.name: source for source in excluded[::-1] if source.member is not None}
    for source in excluded:
        # A file has a longer name where a directory further up is the INPUT.
        steps = source.name.split("/")
        for name in ("/".join(steps[start:]) for start in range(len(steps))):
            for old, new in (stored.get(name), source), (source, first.get(name)):
                if old and new and _is_other_version(old, new):
                    raise GdcfsError(
                        f"{new.label}: --exclude would drop both this and {old.label}; to replace "
                        "a member, build with --exclude and without the new version, then "
                        "--append that"
                    )


def _is_other_version(old: Source, new: Source) -> bool:
    same_bytes = new.crc is not None and new.crc == old.crc
    return old.member is not None and old.path != new.path and not same_bytes


def _listed(path: str) -> list[str]:
    lines = (line for _, line in read_lines(path, "write one path on each line, or drop the @"))
    tidied = ((line, line.strip().strip('"')) for line in lines)
    paths = (tidy if tidy == line or not os.path.lexists(line) else line for line, tidy in tidied)
    return [path for path in paths if path and (path[0] != "#" or os.path.lexists(path))]


def _expand(path: str, inputs: Inputs, opener: Opener) -> Iterator[Source]:
    if ".gdc2_" not in path and (source := fasta_source(path)):
        yield source
    elif os.path.isdir(path):
        yield from _walk(path, "", inputs, ())
    elif is_archive(path):
        store = opener.archive(path)
        for number in range(len(store.names)):
            yield member_source(store, number, path)
    else:
        yield file_source(path)


def _walk(directory: str, prefix: str, inputs: Inputs, above: tuple[str, ...]) -> Iterator[Source]:
    real = os.path.realpath(directory)
    if real in above:  # a link back up the tree
        return
    with os.scandir(directory) as found:
        entries = sorted(found, key=lambda entry: os.fsencode(entry.name))
    absolute = os.path.join(os.path.abspath(directory), "")
    for entry in entries:
        name = plain_name(entry.name)
        if name.startswith("."):
            inputs.passed_over += 1
        elif entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", inputs, (*above, real))
        elif not (name.lower().endswith(_FASTA_SUFFIXES) or _holds_fasta(entry)):
            inputs.passed_over += 1
        elif entry.is_file():
            yield regular_source(prefix + name, entry.path, absolute + entry.name)
        else:
            yield file_source(entry.path, prefix + entry.name)


def _holds_fasta(entry: os.DirEntry[str]) -> bool:
    try:
        if not entry.is_file():
            return False
        with PlainStream(io.FileIO(entry.path), entry.path) as stream:
            return looks_like_fasta(stream.read(SNIFF) or b"")
    except (GdcfsError, OSError) as error:
        log.warning("passing over %s", printable(describe(error)))
        return False
