"""A cold read unpacks and resolves what it needs and no more, and the cache counts just that."""

import random
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import fasta, frozen, genome, mutate, write_files
from support import plain_decoder as plain

from gdcfs.cache import Cache
from gdcfs.formats import open_store
from gdcfs.native.container import Container

MEMBERS = 100


@pytest.fixture
def cohort(tmp_path, build_here):
    """Builds related genomes of one piece each, so that a member's number is its piece's place."""

    def build(fraction, rate=0.002):
        rng, path = random.Random(0), tmp_path / "a.gdc"
        strains = [genome(rng, 10_000)]
        while len(strains) < MEMBERS:
            strains.append(strains[0][:50] + mutate(rng, rng.choice(strains)[50:], rate))
        files = {f"{number:03}.fa": fasta({b"c": one}) for number, one in enumerate(strains)}
        inputs = write_files(tmp_path / "in", files)
        build_here("-o", path, "-r", inputs / "000.fa", "--fraction", fraction, inputs)
        [group] = plain.Archive(path.read_bytes()).groups.all
        assert len(group.pieces) == MEMBERS
        return path, group

    return build


def lineage(group, place):
    """A piece, its sources, theirs and so on."""
    return {place}.union(*(lineage(group, source) for source in group.pieces[place].sources))


@pytest.mark.parametrize("fraction", [0, 0.1, 1])
def test_a_cold_read_takes_only_its_own_block_and_its_sources(
    cohort, small_blocks, monkeypatch, fraction
):
    path, group = cohort(fraction)
    real, titles = Container.section, []

    def section(container, title, *place):
        titles.append(title)
        return real(container, title, *place)

    monkeypatch.setattr(Container, "section", section)
    of_sources, most = set(group.blocks[: round(fraction * MEMBERS)]), 0
    assert group.blocks[-1] > 10
    for member in range(MEMBERS):
        titles.clear()
        with open_store(path) as store:
            store.read(member, 5000, 100)
            assert store.cache.stats()["pieces_resolved"] == len(lineage(group, member))
        read = sorted(int(title.split()[1]) for title in titles if title.startswith("block"))
        assert read == sorted({group.blocks[place] for place in lineage(group, member)})
        assert set(read) <= of_sources | {group.blocks[member]}
        most = max(most, len(read))
    assert (most > 1) == (fraction > 0)


def test_the_cache_counts_l_sequences_as_they_are_resolved(cohort):
    path, group = cohort(0, rate=0.005)
    with open_store(path) as store:
        store.read(0, 0, 100)
        held, growths = store.groups.held(0), 0
        first = held.nbytes
        for count, member in enumerate(range(MEMBERS - 1, 0, -1), 2):  # lest it resolve ahead
            size, before = held.nbytes, store.cache.stats()
            store.read(member, 0, 100)
            after = store.cache.stats()
            assert len(held) == after["pieces_resolved"] == count
            assert held.nbytes >= sum(array.nbytes for array in held.sequences)
            if after["misses"] == before["misses"]:  # no block was added
                assert after["bytes_held"] - before["bytes_held"] == held.nbytes - size
                growths += held.nbytes > size
    needed = held.sequences.edits.itemsize * sum(len(piece.edits) for piece in group.pieces)
    assert growths > 2 and 3 * first < needed <= held.nbytes < 2 * needed


def test_l_sequences_that_outgrow_their_share_of_the_cache_are_cut_back(cohort):
    path, _ = cohort(0, rate=0.005)
    with open_store(path, Cache(400_000)) as store:
        for member in range(MEMBERS):
            store.read(member, 0, 100)
            assert store.groups.held(0).nbytes < store.cache.size // 2
        assert 0 < len(store.groups.held(0)) < MEMBERS == store.cache.stats()["pieces_resolved"]


def test_halved_l_sequences_keep_the_first_pieces_and_resolve_the_others_again(cohort, tmp_path):
    path, _ = cohort(1, rate=0.02)
    order = random.Random(1).sample(range(MEMBERS), MEMBERS)
    with open_store(path) as store:
        for member in order:
            store.read(member, 0, 100)
        whole = store.groups.held(0)
        half = whole.halved()
        kept = len(half)
        assert 0 < kept < MEMBERS and half.nbytes < 0.6 * whole.nbytes
        assert half.sequences.slots[order[0]]
        store.cache.put((store.groups._token, 0), half)
        for member in reversed(order):
            original = (tmp_path / "in" / store.name(member)).read_bytes()
            assert store.read(member, 0, len(original)).tobytes() == original
        assert store.cache.stats()["pieces_resolved"] == 2 * MEMBERS - kept


@pytest.mark.parametrize("cache_size", [0, 100_000, 1 << 28])
@pytest.mark.parametrize("name", ["v1/crafted", "v2/crafted", "v2/opaque"])
def test_threads_that_read_cold_at_once_get_the_right_bytes(name, cache_size):
    members, interval = frozen.decoded(name).members, sys.getswitchinterval()

    def read(store, seed):
        rng = random.Random(seed)
        number = rng.randrange(len(members))
        start = rng.randrange(len(content := members[number].content))
        return store.read(number, start, 3000).tobytes() == content[start : start + 3000]

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            for first in range(0, 120, 24):
                with open_store(frozen.path(name), Cache(cache_size)) as store:
                    assert all(pool.map(read, [store] * 24, range(first, first + 24)))
    finally:
        sys.setswitchinterval(interval)
