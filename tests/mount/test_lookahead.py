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
    for name, size in ("_STEP", 700), ("_LEAD", 5000), ("_BUFFER", 12_000), ("_STREAMING", 2000):
        monkeypatch.setattr(lookahead, name, size)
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
        read(ahead, 1, 0, 100)
        assert not ahead.step()  # one small read is no stream
        read(ahead, 0, 0, len(CONTENTS[0]))
        assert [ahead.step() for _ in range(10)] == [True] * 8 + [False] * 2
        hits = store.cache.stats()["hits"]
        assert read(ahead, 1, 0, 5000) == CONTENTS[1][:5000]
        assert store.cache.stats()["hits"] == hits
