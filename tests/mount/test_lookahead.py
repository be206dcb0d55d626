"""Decoding ahead of a reader, called directly."""

import random

import pytest
from support import build
from support.cohorts import collection

from gdcfs.cache import Cache, Cold, this_thread
from gdcfs.formats import open_store
from gdcfs.mount import lookahead
from gdcfs.mount.lookahead import Lookahead

FILES = collection(random.Random(5))
CONTENTS = list(FILES.values())


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("archive"), FILES)


@pytest.fixture(autouse=True)
def _small_and_on_the_trio_thread(monkeypatch):
    sizes = {"LEAST_STEP": 200, "MOST_STEP": 700, "LEAD": 5000, "BUFFER": 12_000, "STREAMING": 2000}
    for name, size in sizes.items():
        monkeypatch.setattr(lookahead, f"_{name}", size)
    monkeypatch.setattr(this_thread, "may_wait", False)


def read(ahead, *arguments):
    """As the handler does."""
    try:
        return ahead.read(*arguments).tobytes()
    except Cold:
        this_thread.may_wait = True
        data = ahead.read(*arguments).tobytes()
        this_thread.may_wait = False
        return data


@pytest.mark.parametrize("cache", [0, 1 << 28])
def test_any_mix_of_reads_and_idle_time_gives_the_members_bytes(archive, cache):
    rng, member, offset = random.Random(cache), 0, 0
    with open_store(archive, Cache(cache)) as store:
        ahead = Lookahead(store)
        for _ in range(1500):
            if rng.random() < 0.05:
                offset = max(offset + rng.randrange(-6000, 6000), 0)
            size = rng.choice([1, 300, 1500, 4000, 13_000])
            assert read(ahead, member, offset, size) == CONTENTS[member][offset : offset + size]
            offset += size
            if offset >= len(CONTENTS[member]):
                member, offset = (member + 1) % len(CONTENTS), 0
            for _ in range(rng.randrange(12)):
                ahead.step()


def test_it_goes_on_into_the_next_member_and_then_rests(archive):
    with open_store(archive) as store:
        ahead = Lookahead(store)
        read(ahead, 1, 0, 2000)
        assert not ahead.step()  # one request is no stream
        read(ahead, 0, 0, len(CONTENTS[0]))
        assert [ahead.step() for _ in range(10)] == [True] * 7 + [False] * 3  # whole steps
        hits = store.cache.stats()["hits"]
        assert read(ahead, 1, 0, 4900) == CONTENTS[1][:4900]
        assert store.cache.stats()["hits"] == hits


@pytest.mark.parametrize(("size", "steps"), [(100, 25), (500, 10), (1000, 7)])
def test_steps_are_as_large_as_the_requests(archive, size, steps):
    with open_store(archive) as store:
        ahead = Lookahead(store)
        read(ahead, 0, 0, 10_000)  # an earlier reader, which leaves nothing cold
        for offset in range(0, 3000, size):
            read(ahead, 0, offset, size)
        assert sum(ahead.step() for _ in range(30)) == steps


def test_step_that_fails_is_not_tried_again_until_the_reader_is_there(archive):
    with open_store(archive) as store:
        ahead = Lookahead(store)
        read(ahead, 0, 0, 3000)
        assert ahead.step() and ahead.step()
        store.cache.clear()
        assert [ahead.step(), ahead.step()] == [True, False]
        read(ahead, 0, 3000, 1400)
        assert not ahead.step()
        assert read(ahead, 0, 4400, 100) == CONTENTS[0][4400:4500]
        assert ahead.step()
