"""Format version 1 is frozen: its archives always open, and docs/format.md describes them."""

import hashlib
import json
import os
import random
import shutil
import zlib
from pathlib import Path

import pytest
from support import (
    AWKWARD,
    DATA,
    build,
    fasta,
    genome,
    mutate,
    reverse_complement,
    run,
    write_files,
)
from support import plain_decoder as plain
from support.crafting import Draft, predictable_genome

from gdcfs.fasta import faidx
from gdcfs.formats import open_store

FROZEN = DATA / "v1"
NAMES = ["awkward", "crafted", "drafts", "one_line", "protein", "windows"]
FEATURES = {
    *("stored column", "zstd column", "differenced column", "more than 8 numbers in a line"),
    # The root
    *("fraction 0", "no base", "base beyond the reference", "empty member", "time before 1970"),
    *("name with a directory", "name that is not UTF-8", "member across pages", "several pages"),
    *("window 0", "several windows", "several groups in one window", "several base pages"),
    *(f"problem {number}" for number in range(6)),
    # Pages
    *(f"{which} end {end}" for which in ("header", "line") for end in plain.LINE_ENDS),
    *("row without a header", "blanks", "hidden", "line split across rows"),
    *("piece ended by row", "piece ended by stride", "piece across rows"),
    # Base pages
    *("packed base page", "modelled base page"),
    *("base page ending in lower case", "base page ending in upper case"),
    # Groups. The ops cover each way to store letters, to resume, to name a source and to copy.
    *(f"op {op}" for op in range(40)),
    *("op 0 among others", "move of 1023", "move of 1024", "turns", "backwards 0", "backwards 1"),
    *("recent source named again", "shift forwards", "shift backwards"),
    *("copy found after a turn", "copy found on a tie"),
    *("negative position", "copy across base pages", "style bit 2 outside the base"),
    *(f"style bit {bit}" for bit in (1, 2, 4, 8)),
    *("odd count of toggles", "even count of toggles"),
}


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def inputs_of(name, *facts):
    members = json.loads((FROZEN / f"{name}.json").read_text())
    return {member: tuple(about[fact] for fact in facts) for member, about in members.items()}


def plain_contents(archive):
    return {os.fsdecode(m.name): m.content for m in plain.Archive(archive.read_bytes()).members}


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_extracts_whole(name, tmp_path):
    result = run("gdcfs", "extract", FROZEN / f"{name}.gdc", tmp_path)
    assert result.returncode == 0, result.stderr
    found = {
        str(path.relative_to(tmp_path)): (sha256(path.read_bytes()), path.stat().st_mtime_ns)
        for path in tmp_path.rglob("*.fa")
    }
    assert found == inputs_of(name, "sha256", "mtime_ns")


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_gives_the_indexes_that_it_promises(name):
    with open_store(FROZEN / f"{name}.gdc") as store:
        for member, (expected,) in inputs_of(name, "fai_sha256").items():
            number = store.find(member)
            promised = store.member(number)
            assert bool(promised.unindexable) == (expected is None), member
            if expected:
                fai = b"".join(faidx.fai_lines(store, number))
                assert (sha256(fai), len(fai)) == (expected, promised.fai_size), member
                assert sum(map(len, faidx.dict_lines(store, number))) == promised.dict_size, member


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_reads_alike_in_both_decoders_at_any_offset(name):
    rng, archive = random.Random(name), FROZEN / f"{name}.gdc"
    members = plain.Archive(archive.read_bytes()).members
    found = {os.fsdecode(m.name): (sha256(m.content), m.mtime_ns) for m in members}
    assert found == inputs_of(name, "sha256", "mtime_ns")
    with open_store(archive) as store:
        for _ in range(2000):
            number = rng.randrange(len(members))
            content = members[number].content
            start, size = rng.randint(0, len(content)), rng.choice([1, 7, 33, 300])
            assert store.read(number, start, size).tobytes() == content[start : start + size]


def test_frozen_archives_use_every_feature():
    used = (plain.Archive((FROZEN / f"{name}.gdc").read_bytes()).features for name in NAMES)
    assert set().union(*used) == FEATURES


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_can_be_appended_to(name, tmp_path):
    archive = Path(shutil.copy(FROZEN / f"{name}.gdc", tmp_path))
    old = plain_contents(archive)
    new = {"new.fa": next(iter(old.values())) + fasta({b"new": genome(random.Random(1), 500)})}
    result = run("gdcfs-build", "--append", "-o", archive, write_files(tmp_path / "in", new))
    assert result.returncode == 0, result.stderr
    assert plain_contents(archive) == old | new


def test_append_does_not_assume_how_the_reference_went_into_the_base(tmp_path):
    """Here it is all in one edit, and the base holds other letters, and fewer."""
    draft, rng = Draft.of((FROZEN / "protein.gdc").read_bytes()), random.Random(1)
    group = draft.columns("groups", 0)
    group["raw"] = genome(rng, len(group["raw"])).lower()
    draft.root["settings"][2:] = 40, 40
    draft.base_pages = [{"uppers": [], "lowers": [], "packed": bytes(10), "modelled": b""}]
    old = {"protein.fa": fasta({b"p1": group["raw"]}), "empty.fa": b""}
    draft.root["member_crcs"][0] = zlib.crc32(old["protein.fa"])
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": AWKWARD["plain.fa"]})
    result = run("gdcfs-build", "--append", "-o", "old.gdc", "new.fa", cwd=tmp_path)
    assert result.returncode == 0, result.stderr.decode()
    assert plain_contents(tmp_path / "old.gdc") == old | {"new.fa": AWKWARD["plain.fa"]}


def test_append_keeps_the_largest_number(tmp_path):
    """Its difference from 0 is too large to store."""
    draft = Draft.of((FROZEN / "protein.gdc").read_bytes())
    draft.root["dict_sizes"][0] = 2**56 - 1
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": AWKWARD["plain.fa"]})
    assert run("gdcfs-build", "--append", "-o", "old.gdc", "new.fa", cwd=tmp_path).returncode == 0
    assert Draft.of((tmp_path / "old.gdc").read_bytes()).root["dict_sizes"][0] == 2**56 - 1


def test_plain_decoder_reads_fresh_awkward_files(tmp_path):
    assert plain_contents(build(tmp_path, AWKWARD)) == AWKWARD


@pytest.mark.parametrize("fraction", ["0", "0.5", "1"])
def test_plain_decoder_reads_a_fresh_collection(fraction, tmp_path):
    rng = random.Random(fraction)
    strains = [predictable_genome(rng, 40_000) + genome(rng, 3000).lower()]
    for _ in range(20):
        one, other = rng.choice(strains), rng.choice(strains)
        a, b = sorted(rng.sample(range(40_000), 2))
        guest = rng.choice([genome(rng, 200), b"N" * 50, reverse_complement(one[b : b + 5000])])
        strains.append(mutate(rng, one[:a] + guest + other[a:], 0.002))
    files = {
        f"strain{number}.fa": fasta({b"a": one[:30_000], b"b": reverse_complement(one[30_000:])})
        for number, one in enumerate(strains)
    }
    assert plain_contents(build(tmp_path, files, "--fraction", fraction)) == files


@pytest.mark.parametrize(
    "command",
    [
        ["gdcfs", "ls", "ARCHIVE"],
        ["gdcfs", "verify", "ARCHIVE"],
        ["gdcfs", "mount", "ARCHIVE", "EMPTY"],
        ["gdcfs-build", "-o", "NEW", "ARCHIVE"],
        ["gdcfs-build", "--append", "-o", "ARCHIVE", "FASTA"],
    ],
    ids=["ls", "verify", "mount", "input", "append"],
)
def test_newer_format_version_is_named_as_such(command, tmp_path):
    """Only the head is promised to stay as it is, so the rest is not of version 1."""
    data = Draft.of((FROZEN / "protein.gdc").read_bytes()).write(version=2)[:16] + b"?" * 99
    write_files(tmp_path, {"ARCHIVE": data, "FASTA": AWKWARD["plain.fa"]})
    (tmp_path / "EMPTY").mkdir()
    result = run(*command, cwd=tmp_path)
    assert result.returncode == 1
    (line,) = result.stderr.decode().splitlines()
    assert "ARCHIVE: has format version 2, newer than this gdcfs reads (1); upgrade gdcfs" in line
    assert (tmp_path / "ARCHIVE").read_bytes() == data
