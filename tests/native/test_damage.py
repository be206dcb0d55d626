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
from support import AWKWARD, DATA, ENV, ROOT, run, write_files
from support import plain_decoder as plain
from support.crafting import Draft, empty_columns, pack_letters, varint, write_file

from gdcfs.commands.verify import verify
from gdcfs.console import printable
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_store

FROZEN = DATA / "v1"
DAMAGE_TRIALS = int(os.environ.get("GDCFS_DAMAGE_TRIALS", "400"))
FUZZ_TRIALS = int(os.environ.get("GDCFS_FUZZ_TRIALS", "300"))


class Original:
    """A frozen archive, with the plain decoder's word on what each member depends on."""

    def __init__(self, name):
        self.data = (FROZEN / f"{name}.gdc").read_bytes()
        self.decoded = plain.Archive(self.data)
        self.borders = list(accumulate(map(len, plain.split_file(self.data)[1]), initial=16))

    def sections_at(self, places):
        """None if a place is in the head, the root or the tail."""
        sections = {bisect_right(self.borders, place) - 1 for place in places}
        return None if sections & {-1, len(self.borders) - 1} else sections

    def members_needing(self, sections):
        return [name for name, needs in self.decoded.needs.items() if needs & sections]

    def flipped(self, bits):
        data = bytearray(self.data)
        for bit in bits:
            data[bit // 8] ^= 1 << bit % 8
        return data


original = functools.cache(Original)


def damaged(rng, archive):
    """The bytes, and the sections that were hit, or None if the archive cannot be opened."""
    size, how = len(archive.data), rng.randrange(10)
    if how == 0:  # the end is lost, or the start, or a part between
        start, stop = sorted(rng.sample(range(size), 2))
        start, stop = rng.choice([(start, size), (start, size), (0, stop), (start, stop)])
        return archive.data[:start] + archive.data[stop:], None
    if how < 5:  # so that small sections get their share
        section = rng.randrange(len(archive.borders) - 1)
        bits = [rng.randrange(8 * archive.borders[section], 8 * archive.borders[section + 1])]
    else:
        bits = rng.sample(range(8 * size), rng.choice([1, 1, 1, 2, 5]))
    return archive.flipped(bits), archive.sections_at(bit // 8 for bit in bits)


def test_flips_and_cuts_are_found_and_hit_only_the_members_that_depend_on_them(tmp_path, capsys):
    path, spared = tmp_path / "damaged.gdc", 0
    for seed in range(DAMAGE_TRIALS):
        rng = random.Random(seed)
        archive = original(rng.choice(["awkward", "drafts", "windows"]))
        data, sections = damaged(rng, archive)
        path.write_bytes(data)
        if sections is None:
            with pytest.raises(CorruptArchive, match=re.escape(str(path))):
                open_store(path)
            continue

        hit = archive.members_needing(sections)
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
        assert len(re.findall("^fault: ", out, re.MULTILINE)) == len(sections), seed
        named = re.findall("^damaged: (.*?): ", out, re.MULTILINE)
        assert named == [printable(os.fsdecode(name)) for name in hit], seed
        spared += len(archive.decoded.members) - len(hit)
    assert spared > DAMAGE_TRIALS


def test_every_bit_and_every_cut_of_a_small_archive_is_noticed(tmp_path):
    archive, path = original("protein"), tmp_path / "damaged.gdc"
    flips = (archive.flipped([bit]) for bit in range(8 * len(archive.data)))
    cuts = (archive.data[:size] for size in range(len(archive.data)))
    for data in *flips, *cuts, archive.data + b"\0", archive.data * 2:
        path.write_bytes(data)
        with pytest.raises(CorruptArchive), open_store(path) as store:
            store.read(0, 0, 10**6)


def test_commands_name_the_members_hit_and_save_the_others(tmp_path):
    archive, path = original("windows"), tmp_path / "damaged.gdc"
    path.write_bytes(archive.flipped([8 * archive.borders[1]]))  # in page 1, from the first append
    result = run("gdcfs", "verify", path)
    assert result.returncode == 1
    assert result.stdout.startswith(b"fault: %s: page 1 is damaged" % bytes(path))
    hit = re.findall(b"^damaged: (.*?): ", result.stdout, re.MULTILINE)
    assert hit == [b"border.fa", b"end.fa", b"start.fa"]

    assert run("gdcfs", "extract", path, tmp_path / "out").returncode == 1
    saved = {os.fsencode(file.name): file.read_bytes() for file in (tmp_path / "out").iterdir()}
    assert saved == {m.name: m.content for m in archive.decoded.members if m.name not in hit}


def test_verify_finds_wrong_letters_behind_valid_section_checksums(tmp_path):
    draft = Draft.of(original("protein").data)
    group = draft.columns("groups", 0)
    group["raw"] = b"W" + group["raw"][1:]
    (tmp_path / "wrong.gdc").write_bytes(draft.write())
    result = run("gdcfs", "verify", tmp_path / "wrong.gdc")
    assert result.returncode == 1
    assert result.stdout.startswith(b"damaged: protein.fa: protein.fa decodes to CRC")


def with_root(name, **columns):
    draft = Draft.of(original(name).data)
    draft.root |= columns
    return draft


def row_in_two_members():
    (size, _) = with_root("protein").root["sizes"]
    return with_root("protein", sizes=[size - 9, 9]).write()


def deep_name():
    return with_root("protein", template=b"a/" * 10**6 + b"a\0b\0").write()


def vast_base():
    draft = with_root("protein", settings=[2**20, 0, 2**38, 0])
    draft.base_pages = [b""] * 2**18
    return draft.write()


def narrow_windows():
    draft = with_root("protein", settings=[1, 0, 2**23, 0])
    draft.base_pages = [bytes(4)] * 8
    return draft.write()


def vast_column():
    return write_file([], varint(2**28 - 2) + varint(3) + b"abc")


def column_over_the_limit():
    return write_file([], varint(2**28 + 2) + varint(3) + b"abc")


def foreign_piece():
    draft = with_root("protein")
    draft.columns("groups", 0)["ids"] = [1]
    return draft.write()


@pytest.mark.parametrize(
    ("archive", "fault"),
    [
        (row_in_two_members, "page 0 is damaged: a row spans members"),
        (deep_name, "a member's name is too long"),
        (vast_base, "a section is empty"),
        (narrow_windows, "it has too many windows"),
        (vast_column, "a column does not have its stated size"),
        (column_over_the_limit, "its columns are over the size limit"),
        (foreign_piece, "group 0 is damaged: it and the root disagree"),
    ],
)
def test_broken_rule_behind_valid_checksums_is_named(archive, fault, tmp_path):
    path = tmp_path / "broken.gdc"
    path.write_bytes(archive())
    with pytest.raises(CorruptArchive, match=fault), open_store(path) as store:
        store.read(0, 0, 10)


@pytest.mark.parametrize(
    ("columns", "fault"),
    [
        (  # an insertion and a deletion, and then a copy that is shifted back to the insertion
            {"ops": [12, 6 + 64, 6, 38 + 64], "gaps": [0, 5, 0], "jumps": [2, 2], "sizes": [0]}
            | {"raw": b"M", "sources": [0], "shifts": [0], "counts": [0], "totals": [4, 0, 0, 0]},
            "a piece goes backwards",
        ),
        (  # a million letters, copied 200 times
            {"ops": [8 + 64, 37, *[21] * 198, 21 + 64], "gaps": [0], "sizes": [10**6 - 1]}
            | {"packed": pack_letters(b"ACGT") * 250_000, "sources": [0]}
            | {"totals": [201, 0, 10**6, 0]},
            "its edits have too many letters",
        ),
    ],
    ids=["backwards", "vast"],
)
def test_append_refuses_a_group_that_it_cannot_code_again(columns, fault, tmp_path):
    """The two pieces are in a second page, which appending copies without decoding it."""
    draft = with_root("protein", page_pieces=[1, 2], group_windows=[0, 0], group_first_ids=[0, 1])
    for name in "page_sizes", "page_letters":
        draft.root[name].append(9)
    draft.root["sizes"][1] = 9
    draft.pages.append(draft.pages[0])
    two = {"ids": [1, 2], "starts": [0, 0], "toggle_counts": [0, 0], "styles": bytes(2)}
    draft.groups.append(empty_columns(plain.GROUP) | two | columns)
    write_files(tmp_path, {"old.gdc": draft.write(), "new.fa": AWKWARD["protein.fa"]})
    result = run("gdcfs-build", "--append", "-o", "old.gdc", "new.fa", cwd=tmp_path)
    assert result.returncode == 1
    assert f"old.gdc: group 1 is damaged: {fault}" in result.stderr.decode()
    assert (tmp_path / "old.gdc").read_bytes() == draft.write()


def test_fuzzed_archives_give_bytes_or_a_clear_error_with_bounds_checks_on():
    environment = {**ENV, "NUMBA_BOUNDSCHECK": "1"}
    argv = sys.executable, "-m", "support.fuzzing", "0", str(FUZZ_TRIALS)
    result = run(*argv, cwd=ROOT / "tests", env=environment, timeout=None)
    assert result.returncode == 0, (result.stdout + result.stderr[-3000:]).decode()
    # Every use must have met both outcomes, or the changes were too mild or too harsh.
    counts = re.findall(rb"(\d+) answered, (\d+) refused", result.stdout)
    assert len(counts) == 11 and all(int(count) for pair in counts for count in pair)
