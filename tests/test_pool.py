"""The pool's `ordered`: results in order, and a bound on the work in flight."""

import threading
from contextlib import closing

import pytest

from gdcfs.pool import Pool

PATIENCE = 30  # seconds


def test_results_come_in_order_although_the_first_ends_last():
    second_ended = threading.Event()

    def work(item):
        assert item != 0 or second_ended.wait(PATIENCE)
        if item == 2:  # the other thread has got past item 1
            second_ended.set()
        return item * 10

    with closing(Pool(2)) as pool:
        assert list(pool.ordered(work, range(9))) == [0, 10, 20, 30, 40, 50, 60, 70, 80]
        assert list(pool.ordered(work, [])) == []


@pytest.mark.parametrize(
    ("load", "taken", "begun"),
    [
        (None, 0, 5),
        (None, 3, 8),
        (lambda _: 0.3, 0, 3),
        (lambda _: 0.1, 0, 10),
        (lambda _: 7, 0, 1),
        (lambda _: 7, 3, 4),
        (lambda item: 0.9 if item == 2 else 0.1, 0, 2),
    ],
    ids=["at-first", "later", "thirds", "tenths", "too-heavy", "too-heavy-later", "uneven"],
)
def test_work_runs_ahead_of_the_reader_as_far_as_allowed(load, taken, begun):
    done = []
    with Pool(2) as pool:  # leaving waits for all that was begun
        results = pool.ordered(done.append, range(100), load)
        for _ in range(taken):
            next(results)
    assert sorted(done) == list(range(begun))


def test_failure_is_raised_in_its_turn():
    with closing(Pool(2)) as pool:
        results = pool.ordered(lambda item: 6 // item, [3, 2, 0, 1])
        assert [next(results), next(results)] == [2, 3]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_closing_waits_for_running_work_and_drops_the_rest():
    started, dropped, done = threading.Event(), threading.Event(), []

    def work(item):
        started.set()
        done.append((item, dropped.wait(PATIENCE)))

    with closing(Pool(1)) as pool:
        pool.ordered(work, range(2))
        pool.submit(int).add_done_callback(lambda _: dropped.set())
        assert started.wait(PATIENCE)
    assert done == [(0, True)]
