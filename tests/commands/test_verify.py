"""`gdcfs verify` on roots that say what is not so, and on archives larger than the cache."""

import random
from collections import Counter
from contextlib import closing

import pytest
from support import DATA, fasta, genome, mutate, write_files
from support.cohorts import collection
from support.crafting import Draft

from gdcfs.audit import damaged_members
from gdcfs.cache import Cache
from gdcfs.commands.verify import verify
from gdcfs.errors import CorruptArchive
from gdcfs.formats import open_store
from gdcfs.native.container import Container
from gdcfs.pool import Pool


@pytest.mark.parametrize(
    ("column", "place", "change", "fault"),
    [
        ("fai_sizes", 1, lambda size: size + 1, "its .fai and .dict have"),
        ("dict_sizes", 1, lambda size: size - 1, "its .fai and .dict have"),
        ("problems", 1, lambda _: 4, "why it lacks an index"),
        ("settings", 0, lambda width: width * 4, "width of a window"),
        ("settings", 0, lambda width: width // 4, "width of a window"),
    ],
)
def test_a_false_statement_in_the_root_is_a_fault(tmp_path, capsys, column, place, change, fault):
    draft = Draft.of((DATA / "v1/windows.gdc").read_bytes())
    values = list(draft.root[column])
    values[place] = change(values[place])
    draft.root[column] = values
    (tmp_path / "a.gdc").write_bytes(draft.write())
    with open_store(tmp_path / "a.gdc") as store, pytest.raises(CorruptArchive):
        verify(store)
    [line] = capsys.readouterr().out.splitlines()
    assert line.startswith("fault: ") and fault in line


def test_a_reference_longer_than_its_member_is_a_fault(tmp_path, build_here, capsys):
    files = {"r.fa": b">r\nACGT\n", "a.fa": fasta({b"a": genome(random.Random(0), 500)})}
    build_here("-o", tmp_path / "a.gdc", "-r", *(write_files(tmp_path, files) / f for f in files))
    draft = Draft.of((tmp_path / "a.gdc").read_bytes())
    draft.root["settings"][3] = draft.root["settings"][2]
    (tmp_path / "a.gdc").write_bytes(draft.write())
    with open_store(tmp_path / "a.gdc") as store, pytest.raises(CorruptArchive):
        verify(store)
    assert "fault: the root takes more of the base" in capsys.readouterr().out


def hit(archive, cache_size, wrong=()):
    with open_store(archive, Cache(cache_size)) as store, closing(Pool(1)) as pool:
        crcs = [crc ^ (n in wrong) for n, crc in enumerate(store.root.member_crcs.tolist())]
        return list(damaged_members(store, pool, crcs))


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
        total = sum(store.group(n).nbytes for n in range(store.info()["groups"]))
    real, loads = Container.section, Counter()

    def section(container, title, *place):
        loads[title] += title.startswith("group")
        return real(container, title, *place)

    monkeypatch.setattr(Container, "section", section)
    monkeypatch.setattr("gdcfs.audit._TASK_BYTES", 4096)
    assert hit(tmp_path / "a.gdc", total // 2) == []
    assert 0 < max(loads.values()) <= 2
