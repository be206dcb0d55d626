"""Damaged native archives never give a wrong byte, a crash or a hang.

GDCFS_DAMAGE_TRIALS and GDCFS_FUZZ_TRIALS set how many seeded trials are made.
"""

import functools
import os
import random
import re
import sys
from bisect import bisect_right
from itertools import accumulate

import pytest
from support import BOUNDS_CHECKS, ENV, ROOT, frozen, run
from support.crafting import write_frame

from gdcfs.commands.verify import verify
from gdcfs.console import printable
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_store

DAMAGE_TRIALS = int(os.environ.get("GDCFS_DAMAGE_TRIALS", "400"))
FUZZ_TRIALS = int(os.environ.get("GDCFS_FUZZ_TRIALS", "200"))
SPOILED = [f"v1/{name}" for name in ("awkward", "drafts", "windows")]
SPOILED += [f"v2/{name}" for name in ("awkward", "crafted", "drafts", "opaque", "windows")]


class Original:
    """A frozen archive, with the plain decoder's word on what each member depends on.

    Its parts are its sections and its blocks.
    """

    def __init__(self, name):
        self.data, self.decoded = frozen.path(name).read_bytes(), frozen.decoded(name)
        self.parts = [part for part, content in self.decoded.parts.items() if content]
        sizes = (len(self.decoded.parts[part]) for part in self.parts)
        self.borders = list(accumulate(sizes, initial=16))

    def parts_at(self, places):
        """None if a place is in the head, the root or the tail."""
        numbers = {bisect_right(self.borders, place) - 1 for place in places}
        return None if numbers & {-1, len(self.parts)} else {self.parts[n] for n in numbers}

    def members_needing(self, parts):
        return [member.name for member in self.decoded.members if member.needs & parts]

    def flipped(self, bits):
        data = bytearray(self.data)
        for bit in bits:
            data[bit // 8] ^= 1 << bit % 8
        return data


original = functools.cache(Original)


def damaged(rng, archive):
    """The bytes, and the parts that were hit, or None if the archive cannot be opened."""
    size, how = len(archive.data), rng.randrange(10)
    if how == 0:  # the end is lost, or the start, or a part between
        start, stop = sorted(rng.sample(range(size), 2))
        start, stop = rng.choice([(start, size), (start, size), (0, stop), (start, stop)])
        return archive.data[:start] + archive.data[stop:], None
    if how < 5:  # so that small parts get their share
        part = rng.randrange(len(archive.parts))
        bits = [rng.randrange(8 * archive.borders[part], 8 * archive.borders[part + 1])]
    else:
        bits = rng.sample(range(8 * size), rng.choice([1, 1, 1, 2, 5]))
    return archive.flipped(bits), archive.parts_at(bit // 8 for bit in bits)


def titles(parts):
    """A block cannot be tested once its group's head is damaged."""
    for kind, number, block in parts:
        if block is None:
            yield f"{kind} {number}"
        elif (kind, number, None) not in parts:
            yield f"block {block} of group {number}"


def test_flips_and_cuts_are_found_and_hit_only_the_members_that_depend_on_them(tmp_path, capsys):
    path, spared = tmp_path / "damaged.gdc", 0
    for seed in range(DAMAGE_TRIALS):
        rng = random.Random(seed)
        archive = original(rng.choice(SPOILED))
        data, parts = damaged(rng, archive)
        path.write_bytes(data)
        if parts is None:
            with pytest.raises(CorruptArchive, match=re.escape(str(path))):
                open_store(path)
            continue

        hit = archive.members_needing(parts)
        with open_store(path) as store:
            for number, member in enumerate(archive.decoded.members):
                size = len(member.content)
                for start, count in (rng.randint(0, size), 300), (0, size):
                    try:
                        found = store.read(number, start, count).tobytes()
                    except CorruptArchive:
                        assert member.name in hit, seed
                    else:
                        assert found == member.content[start : start + count], seed
            with pytest.raises(CorruptArchive, match=f"{len(hit)} of {len(store.names)} members"):
                verify(store)
        out = capsys.readouterr().out
        faults = re.findall("^fault: .*?: (.*?) is damaged: ", out, re.MULTILINE)
        assert sorted(faults) == sorted(titles(parts)) and len(faults) == out.count("fault: "), seed
        named = re.findall("^damaged: (.*?): ", out, re.MULTILINE)
        assert named == [printable(os.fsdecode(name)) for name in hit], seed
        spared += len(archive.decoded.members) - len(hit)
    assert spared > DAMAGE_TRIALS


@pytest.mark.parametrize("name", ["v1/protein", "v2/protein"])
def test_every_bit_and_every_cut_of_a_small_archive_is_noticed(name, tmp_path):
    archive, path = original(name), tmp_path / "damaged.gdc"
    flips = (archive.flipped([bit]) for bit in range(8 * len(archive.data)))
    cuts = (archive.data[:size] for size in range(len(archive.data)))
    for data in *flips, *cuts, archive.data + b"\0", archive.data * 2:
        path.write_bytes(data)
        with pytest.raises(CorruptArchive), open_store(path) as store:
            store.read(0, 0, 10**6)


@pytest.mark.parametrize(("name", "page"), [("v1/windows", 1), ("v2/windows", 2)])
def test_commands_name_the_members_hit_and_save_the_others(name, page, tmp_path):
    archive, path = original(name), tmp_path / "damaged.gdc"
    path.write_bytes(archive.flipped([8 * archive.borders[page]]))  # which an append added
    result = run("gdcfs", "verify", path)
    assert result.returncode == 1
    assert result.stdout.startswith(b"fault: %s: page %d is damaged" % (bytes(path), page))
    hit = re.findall(b"^damaged: (.*?): ", result.stdout, re.MULTILINE)
    assert hit == [b"border.fa", b"end.fa", b"start.fa"]

    assert run("gdcfs", "extract", path, tmp_path / "out").returncode == 1
    saved = {os.fsencode(file.name): file.read_bytes() for file in (tmp_path / "out").iterdir()}
    assert saved == {m.name: m.content for m in archive.decoded.members if m.name not in hit}


@pytest.mark.parametrize("name", ["v1/protein", "v2/protein"])
def test_verify_finds_wrong_letters_behind_valid_section_checksums(name, tmp_path):
    draft = frozen.draft(name)
    if draft.version == 1:
        group = draft.columns("groups", 0)
        group["raw"] = b"W" + group["raw"][1:]
    else:
        draft.pages = [write_frame(frozen.decoded(name).members[0].content.replace(b"M", b"W"))]
    (tmp_path / "wrong.gdc").write_bytes(draft.write())
    result = run("gdcfs", "verify", tmp_path / "wrong.gdc")
    assert result.returncode == 1
    assert result.stdout.startswith(b"damaged: protein.fa: protein.fa decodes to CRC")


def test_fuzzed_archives_give_bytes_or_a_clear_error_with_bounds_checks_on():
    environment = ENV | BOUNDS_CHECKS
    argv = sys.executable, "-m", "support.fuzzing", "0", str(FUZZ_TRIALS)
    result = run(*argv, cwd=ROOT / "tests", env=environment, timeout=None)
    assert result.returncode == 0, (result.stdout + result.stderr[-3000:]).decode()
    # Every use must have met both outcomes, or the changes were too mild or too harsh.
    counts = re.findall(rb"(\d+) answered, (\d+) refused", result.stdout)
    assert len(counts) == 12 and all(int(count) for pair in counts for count in pair)
