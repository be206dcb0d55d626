"""The LRU, and the rule by which a thread that may not wait gets `Cold`."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from support import build
from support.mounting import cohort, wait_for

from gdcfs.cache import Cache, Cold, before_slow_work, this_thread
from gdcfs.formats import open_store

MB = 10**6


def block(size):
    return np.ones(size, np.uint8)


@contextmanager
def as_event_loop():
    this_thread.may_wait = False
    try:
        yield
    finally:
        this_thread.may_wait = True


def holds(cache, key):
    with as_event_loop():
        try:
            cache.get(key, block, 0)
        except Cold:
            return False
        return True


def test_value_is_loaded_once_and_counted():
    cache = Cache(MB)
    first = cache.get("a", block, 5)
    assert first.size == 5 and cache.get("a", block, 6) is cache.get("a", block, 7) is first
    assert (cache.stats()["misses"], cache.stats()["hits"]) == (1, 2)


def test_least_recently_used_values_make_room_by_their_bytes():
    cache = Cache(10 * MB)
    for key in "abca":
        cache.get(key, block, 3 * MB)
    cache.get("d", block, 5 * MB)
    assert [key for key in "abcd" if holds(cache, key)] == ["a", "d"]


def test_value_larger_than_the_cache_is_returned_and_displaces_nothing():
    cache = Cache(MB)
    cache.get("small", block, 10)
    assert cache.get("large", block, MB + 1).size == MB + 1
    assert holds(cache, "small") and not holds(cache, "large")


class Derived:
    def __init__(self, nbytes=2 * MB, half=None):
        self.nbytes, self.halved = nbytes, lambda: half


def test_derived_values_give_way_first_while_they_fill_most_of_the_cache():
    cache = Cache(11 * MB)
    for key in "ab":
        cache.put(key, block(2 * MB))
    for key in "wxyz":
        cache.put(key, Derived())
    assert [key for key in "abwxyz" if holds(cache, key)] == list("abxyz")
    cache.put("c", block(2 * MB))
    assert [key for key in "abcxyz" if holds(cache, key)] == list("bcxyz")


@pytest.mark.parametrize("is_asked_for", [False, True])
def test_a_derived_value_is_halved_for_as_long_as_it_is_asked_for(is_asked_for):
    cache, quarter = Cache(9 * MB), Derived(2 * MB)
    half = Derived(4 * MB, quarter)
    cache.put("a", Derived(8 * MB, half))
    cache.put("b", Derived(2 * MB))
    assert 6 * MB < cache.stats()["bytes_held"] < 7 * MB
    if is_asked_for:
        assert cache.get("a", pytest.fail) is half
    cache.put("b", Derived(6 * MB))
    assert holds(cache, "a") == is_asked_for
    if is_asked_for:
        assert cache.get("a", pytest.fail) is quarter


def test_a_derived_value_may_have_outgrown_the_cache_in_another_thread():
    cache, growing = Cache(9 * MB), Derived(2 * MB, Derived(10 * MB))
    cache.put("a", growing)
    growing.nbytes = 20 * MB  # it is put again only when it has stopped
    cache.put("b", Derived(8 * MB))
    assert [key for key in "ab" if holds(cache, key)] == ["b"]


def test_putting_a_value_again_takes_note_of_its_new_size():
    cache = Cache(10 * MB)
    for key in "ab":
        cache.put(key, block(3 * MB))
    cache.put("b", block(8 * MB))
    assert not holds(cache, "a") and holds(cache, "b")
    cache.put("b", block(11 * MB))
    assert not holds(cache, "b")


@pytest.mark.parametrize(("size", "count"), [(0, 20_000), (100_000, 200)])
def test_memory_really_held_is_within_the_limit(size, count):
    """Keys, links and headers count too, or many tiny values would escape the bound."""
    tracemalloc.start()
    try:
        cache = Cache(MB)
        for number in range(count):
            cache.get(("page", number), block, size)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert MB / 10 < held <= MB


def test_threads_that_miss_one_key_share_its_load_and_hold_up_no_other_key():
    cache, finish = Cache(0), threading.Event()

    def slow():
        assert finish.wait(60)
        return block(1)

    with ThreadPoolExecutor(4) as pool:
        results = [pool.submit(cache.get, "slow", slow) for _ in range(4)]
        try:
            wait_for(lambda: cache.stats()["misses"] == 4)
            assert cache.get("other", block, 2).size == 2
            assert not holds(cache, "slow")
        finally:
            finish.set()
    assert len({id(result.result()) for result in results}) == 1
    assert cache.get("slow", block, 3).size == 3  # nor does a finished load keep its value


def test_failed_load_is_tried_again():
    cache = Cache(MB)
    with pytest.raises(ValueError):
        cache.get("a", block, -1)
    assert cache.get("a", block, 1).size == 1


def test_only_the_thread_that_may_not_wait_gets_cold():
    cache = Cache(MB)
    with as_event_loop(), ThreadPoolExecutor(1) as worker:
        with pytest.raises(Cold):
            before_slow_work()
        with pytest.raises(Cold):
            cache.get("a", pytest.fail, "it was loaded")
        assert cache.stats()["misses"] == 0
        loaded = worker.submit(cache.get, "a", block, 1).result()
        assert cache.get("a", pytest.fail, "it was loaded again") is loaded


def test_archive_is_cold_until_a_worker_has_read_the_range(tmp_path):
    files = cohort(11)
    with open_store(build(tmp_path, files)) as store:
        wanted = store.find("s1.fa"), 500, 1000
        with as_event_loop(), pytest.raises(Cold):
            store.read(*wanted)
        store.read(*wanted)
        with as_event_loop():
            assert bytes(store.read(*wanted)) == files["s1.fa"][500:1500]
