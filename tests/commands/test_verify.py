"""`gdcfs verify` on archives that say what is not so, or are larger than the cache."""

import random
from collections import Counter
from contextlib import closing

import pytest
from support import fasta, frozen, genome, mutate, write_files
from support.cohorts import collection
from support.crafting import Draft

from gdcfs.cache import Cache
from gdcfs.commands.verify import verify
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_store
from gdcfs.native.container import Container
from gdcfs.pool import Pool
from gdcfs.sweep import faults_among, sweep


def complaints(draft, tmp_path, capsys):
    (tmp_path / "a.gdc").write_bytes(draft.write())
    capsys.readouterr()
    with open_store(tmp_path / "a.gdc") as store, pytest.raises(CorruptArchive):
        verify(store)
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize(
    ("column", "change", "fault"),
    [
        ("fai_sizes", lambda size: size + 1, "its .fai and .dict have"),
        ("dict_sizes", lambda size: size - 1, "its .fai and .dict have"),
        ("problems", lambda _: 4, "why it lacks an index"),
    ],
)
@pytest.mark.parametrize("name", ["v1/windows", "v2/windows"])
def test_a_false_statement_in_the_root_is_a_fault(tmp_path, capsys, name, column, change, fault):
    draft = frozen.draft(name)
    values = list(draft.root[column])
    values[1] = change(values[1])
    draft.root[column] = values
    [line] = complaints(draft, tmp_path, capsys)
    assert line.startswith("fault: ") and fault in line


@pytest.mark.parametrize("factor", [4, 0.25])
@pytest.mark.parametrize("name", ["v1/windows", "v2/windows"])
def test_a_false_width_is_a_fault(tmp_path, capsys, name, factor):
    """Pieces of version 2 start from their window's low, so there it also hits members."""
    draft = frozen.draft(name)
    draft.root["settings"][0] = int(draft.root["settings"][0] * factor)
    fault, *hit = complaints(draft, tmp_path, capsys)
    assert fault == "fault: the root's width of a window does not agree with its groups"
    assert bool(hit) == (draft.version == 2)


@pytest.mark.parametrize("name", ["v2/crafted", "v2/drafts", "v2/windows"])
def test_a_reach_that_lacks_any_cell_is_a_fault(tmp_path, capsys, name):
    groups = frozen.decoded(name).groups.all
    cases = [(number, cell) for number, group in enumerate(groups) for cell in group.reach]
    assert cases
    for number, cell in cases:
        draft = frozen.draft(name)
        draft.columns("groups", number)["reach"].remove(cell)
        expected = f"fault: group {number} uses parts of the base that it does not list"
        assert complaints(draft, tmp_path, capsys) == [expected]


def test_a_reach_may_list_more_than_is_used(tmp_path, capsys):
    draft = frozen.draft("v2/windows")
    draft.columns("groups", 1)["reach"] = list(range(66))
    (tmp_path / "a.gdc").write_bytes(draft.write())
    with open_store(tmp_path / "a.gdc") as store:
        verify(store)
    assert capsys.readouterr().out.endswith(": ok\n")


def test_a_group_that_has_a_piece_before_its_first_page_is_a_fault(tmp_path, capsys):
    draft = frozen.draft("v2/windows")
    draft.root["group_pages"][0] = 1
    [line] = complaints(draft, tmp_path, capsys)
    assert line.startswith("fault: group 0 is damaged: it has a piece that is in no page")


def test_a_reference_longer_than_its_member_is_a_fault(tmp_path, build_here, capsys):
    files = {"r.fa": b">r\nACGT\n", "a.fa": fasta({b"a": genome(random.Random(0), 500)})}
    build_here("-o", tmp_path / "a.gdc", "-r", *(write_files(tmp_path, files) / f for f in files))
    draft = Draft.of((tmp_path / "a.gdc").read_bytes())
    draft.root["settings"][3] = draft.root["settings"][2]
    [line] = complaints(draft, tmp_path, capsys)
    assert line.startswith("fault: the root takes more of the base")


def hit(archive, cache_size, wrong=()):
    with open_store(archive, Cache(cache_size)) as store, closing(Pool(1)) as pool:
        crcs = [crc ^ (n in wrong) for n, crc in enumerate(store.root.member_crcs.tolist())]
        return list(faults_among(sweep(store, pool, range(len(crcs)), crc_of=crcs.__getitem__)))


@pytest.mark.parametrize("seed", range(3))
def test_members_of_any_layout_are_checked_a_group_at_a_time(
    tmp_path, build_here, small_parts, seed
):
    build_here(
        "-o", tmp_path / "a.gdc", write_files(tmp_path / "in", collection(random.Random(seed)))
    )
    assert hit(tmp_path / "a.gdc", 100_000, wrong=[2, 5]) == [2, 5]


def test_groups_that_outgrow_the_cache_are_not_unpacked_for_each_member(
    tmp_path, build_here, small_parts, monkeypatch
):
    rng = random.Random(0)
    letters = genome(rng, 80_000)
    files = {f"{n}.fa": fasta({b"c": mutate(rng, letters, 0.02)}) for n in range(8)}
    build_here("-o", tmp_path / "a.gdc", "--no-verify", write_files(tmp_path / "in", files))
    with open_store(tmp_path / "a.gdc") as store:
        total = sum(map(store.groups.footprint, range(len(store.groups))))
    real, loads = Container.section, Counter()

    def section(container, title, *place):
        loads[title] += title.startswith("block")
        return real(container, title, *place)

    monkeypatch.setattr(Container, "section", section)
    monkeypatch.setattr("gdcfs.sweep._TASK_BYTES", 4096)
    assert hit(tmp_path / "a.gdc", total // 2) == []
    assert 0 < max(loads.values()) <= 2
