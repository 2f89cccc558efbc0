from types import SimpleNamespace

import numpy as np
import pytest

from depthinpaint.batch import work_queue
from depthinpaint.batch.work_queue import LONGEST_SECONDS, MOST_ITEMS, WorkQueue, work_through
from depthinpaint.batch.workers import LocalWorkers

from support import exit_on_three


def trips(durations, monkeypatch):
    """The items that each trip to a worker finishes, by a clock that only they move."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(work_queue, "time", clock)

    def work(item):
        clock.now += durations[item]

    waiting = WorkQueue(range(len(durations)), len(durations), 2)
    while bundle := waiting.take():
        results, seconds = work_through(work, bundle)
        yield waiting.settle(bundle, len(results), seconds)


@pytest.mark.parametrize("seed", range(5))
def test_each_item_is_done_once_and_none_holds_back_a_slow_ones_result(seed, monkeypatch):
    durations = np.random.default_rng(seed).choice([0, 0.01, 5], 200, p=[0.3, 0.6, 0.1])
    done = list(trips(durations, monkeypatch))
    assert sorted(item for trip in done for item in trip) == list(range(200))
    assert max(durations[trip[:-1]].sum() for trip in done) <= LONGEST_SECONDS


def test_quick_items_travel_together_but_for_the_first_and_the_last(monkeypatch):
    sizes = [len(trip) for trip in trips([0.001] * 100, monkeypatch)]
    assert (sizes[0], max(sizes), sizes[-1]) == (1, MOST_ITEMS, 1)


def test_an_item_that_kills_its_worker_takes_none_of_its_bundle_along():
    workers, items = LocalWorkers(2), range(-150, 150)
    results = list(workers.map(exit_on_three, items, len(items)))
    workers.close()
    assert sorted(results) == [(n, None if n == 3 else -n) for n in items]
