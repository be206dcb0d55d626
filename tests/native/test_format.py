"""The formats are frozen: their archives always open, and docs/format*.md describe them."""

import hashlib
import os
import random
import shutil
import zlib
from pathlib import Path

import pytest
from support import (
    AWKWARD,
    build,
    fasta,
    frozen,
    genome,
    mutate,
    reverse_complement,
    run,
    write_files,
)
from support import plain_decoder as plain
from support.cohorts import collection
from support.crafting import Draft, predictable_genome, write_file, write_frame
from support.plain_decoder.codes import FAMILIES
from support.plain_decoder.page import LINE_ENDS

from gdcfs.fasta import faidx
from gdcfs.formats import open_store

NAMES = frozen.V1 + frozen.V2
SHARED_FEATURES = {
    *("stored column", "zstd column", "differenced column", "2 that is no mark"),
    # The root
    *("fraction 0", "no base", "base beyond the reference", "empty member", "time before 1970"),
    *("name with a directory", "name that is not UTF-8", "member across pages", "several pages"),
    *("window 0", "several windows", "several groups in one window", "several base pages"),
    *(f"problem {number}" for number in range(6)),
    # Pages
    *(f"{which} end {end}" for which in ("header", "line") for end in LINE_ENDS),
    *("row without a header", "blanks", "hidden", "line split across rows"),
    *("piece ended by row", "piece ended by stride", "piece across rows"),
    # Base pages
    *("packed base page", "modelled base page"),
    *("base page ending in lower case", "base page ending in upper case"),
    # Groups. The ops cover each way to store letters, to resume, to name a source and to copy.
    *(f"op {op}" for op in range(40)),
    *("op 0 among others", "turns", "backwards 0", "backwards 1"),
    *("leave and resume 1023 apart", "leave and resume 1024 apart"),
    *("recent source named again", "shift forwards", "shift backwards"),
    *("copy found after a turn", "copy found on a tie"),
    *("negative position", "copy across base pages", "style bit 2 outside the base"),
    *(f"style bit {bit}" for bit in (1, 2, 4, 8)),
    *("odd count of toggles", "even count of toggles"),
}
V1_FEATURES = SHARED_FEATURES - {"2 that is no mark"} | {"more than 8 numbers in a line"}
V2_FEATURES = SHARED_FEATURES | {
    *("more than 16 numbers in a line", "mark 2", "mark 1 after a mark 2"),
    *("first piece that is not 0", "group whose first page is not 0"),
    *(f"opaque page of kind {kind}" for kind in (1, 2, 3)),
    "rows after an opaque page",
    # Heads and codes
    *("reach", "fewer edits than the total", "shared code", "code left out"),
    *(f"{family} code {n}" for family, (count, _) in FAMILIES.items() for n in range(count)),
    *("symbol of 0 bits", "symbol of 11 bits", "code that ends with a length of 0"),
    # Blocks
    *("several blocks", "empty block", "padding that is not 0", "number of over 32 raw bits"),
    *("source in another block", "source of a source in a third block", "anchor"),
    *(f"move {way} from an anchor" for way in ("forwards", "backwards")),
    *(f"move {way} from the low" for way in ("forwards", "backwards")),
    *(f"op {op}" for op in range(40, 44)),
}


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def plain_contents(archive):
    return frozen.contents(plain.Archive(archive.read_bytes()))


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_extracts_whole(name, tmp_path):
    result = run("gdcfs", "extract", frozen.path(name), tmp_path)
    assert result.returncode == 0, result.stderr
    found = {
        str(path.relative_to(tmp_path)): (sha256(path.read_bytes()), path.stat().st_mtime_ns)
        for path in tmp_path.rglob("*.fa")
    }
    assert found == frozen.inputs(name, "sha256", "mtime_ns")


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_gives_the_indexes_that_it_promises(name):
    with open_store(frozen.path(name)) as store:
        for member, (expected,) in frozen.inputs(name, "fai_sha256").items():
            number = store.find(member)
            promised = store.member(number)
            assert bool(promised.unindexable) == (expected is None), member
            if expected:
                fai = b"".join(faidx.fai_lines(store, number))
                assert (sha256(fai), len(fai)) == (expected, promised.fai_size), member
                assert sum(map(len, faidx.dict_lines(store, number))) == promised.dict_size, member


@pytest.mark.parametrize("name", NAMES)
def test_frozen_archive_reads_alike_in_both_decoders_at_any_offset(name):
    rng, members = random.Random(name), frozen.decoded(name).members
    found = {os.fsdecode(m.name): (sha256(m.content), m.mtime_ns) for m in members}
    assert found == frozen.inputs(name, "sha256", "mtime_ns")
    with open_store(frozen.path(name)) as store:
        for _ in range(2000):
            number = rng.randrange(len(members))
            content = members[number].content
            start, size = rng.randint(0, len(content)), rng.choice([1, 7, 33, 300])
            assert store.read(number, start, size).tobytes() == content[start : start + size]


@pytest.mark.parametrize(
    ("names", "version", "features"), [(frozen.V1, 1, V1_FEATURES), (frozen.V2, 2, V2_FEATURES)]
)
def test_frozen_archives_use_every_feature(names, version, features):
    archives = [frozen.decoded(name) for name in names]
    assert {archive.version for archive in archives} == {version}
    assert set().union(*(archive.features for archive in archives)) == features


@pytest.mark.parametrize("name", frozen.V2)
def test_frozen_archive_can_be_appended_to(name, tmp_path, build_here):
    archive = Path(shutil.copy(frozen.path(name), tmp_path))
    old = frozen.contents(frozen.decoded(name))
    new = {"new.fa": next(iter(old.values())) + fasta({b"new": genome(random.Random(1), 500)})}
    build_here("--append", "-o", archive, write_files(tmp_path / "in", new))
    assert plain_contents(archive) == old | new


def test_append_does_not_assume_how_the_reference_went_into_the_base(tmp_path, build_here):
    """Here the base holds other letters than the reference, and fewer."""
    draft = frozen.draft("v2/protein")
    old = {"protein.fa": fasta({b"p1": genome(random.Random(1), 560).lower()}), "empty.fa": b""}
    draft.pages = [write_frame(old["protein.fa"])]
    draft.root["member_crcs"][0] = zlib.crc32(old["protein.fa"])
    draft.root["settings"][2:] = 40, 40
    draft.base_pages = [{"uppers": [], "lowers": [], "packed": bytes(10), "modelled": b""}]
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": AWKWARD["plain.fa"]})
    build_here("--append", "-o", tmp_path / "old.gdc", tmp_path / "new.fa")
    assert plain_contents(tmp_path / "old.gdc") == old | {"new.fa": AWKWARD["plain.fa"]}


def test_append_keeps_the_largest_number(tmp_path, build_here):
    """Its difference from 0 is too large to store."""
    draft = frozen.draft("v2/protein")
    draft.root["dict_sizes"][0] = 2**56 - 1
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": AWKWARD["plain.fa"]})
    build_here("--append", "-o", tmp_path / "old.gdc", tmp_path / "new.fa")
    assert Draft.of((tmp_path / "old.gdc").read_bytes()).root["dict_sizes"][0] == 2**56 - 1


def test_plain_decoder_reads_fresh_awkward_files(tmp_path):
    assert plain_contents(build(tmp_path, AWKWARD)) == AWKWARD


@pytest.mark.parametrize("fraction", ["0", "0.5", "1"])
def test_plain_decoder_reads_a_fresh_collection(fraction, tmp_path, build_here):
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
    build_here(
        "-o", tmp_path / "a.gdc", "--fraction", fraction, write_files(tmp_path / "in", files)
    )
    assert plain_contents(tmp_path / "a.gdc") == files


@pytest.mark.parametrize("seed", range(4))
def test_plain_decoder_reads_fresh_small_parts(seed, tmp_path, build_here, small_parts):
    files = collection(random.Random(seed))
    paths = sorted(write_files(tmp_path / "in", files).iterdir())
    build_here("-o", tmp_path / "a.gdc", *paths[:5])
    build_here("-o", tmp_path / "a.gdc", "--append", *paths[5:])
    assert plain_contents(tmp_path / "a.gdc") == files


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
    """Only the head is promised to stay as it is, so the rest is of no version."""
    data = write_file([], b"", version=3)[:16] + b"?" * 99
    write_files(tmp_path, {"ARCHIVE": data, "FASTA": AWKWARD["plain.fa"]})
    (tmp_path / "EMPTY").mkdir()
    result = run(*command, cwd=tmp_path)
    assert result.returncode == 1
    (line,) = result.stderr.decode().splitlines()
    assert "ARCHIVE: has format version 3, newer than this gdcfs reads (2); upgrade gdcfs" in line
    assert (tmp_path / "ARCHIVE").read_bytes() == data
