"""Quick items go to a worker several at a time, as each trip costs about a millisecond."""

import time
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# An interruption loses the results of a bundle, so it stays short.
LONGEST_SECONDS = 0.2
# With so many in a bundle, the trips no longer count.
MOST_ITEMS = 8


class WorkQueue(Generic[Item]):
    """Hands out `count` items in bundles, for at most `window` bundles under way."""

    def __init__(self, items: Iterable[Item], count: int, window: int) -> None:
        self.items, self.left, self.window = iter(items), count, window
        self.handed_back: list[Item] = []
        self.size = 1

    def take(self) -> list[Item]:
        """Return the next bundle, which is empty once all items are handed out."""
        # The last ones shrink, so that all workers end together.
        size = max(min(self.size, self.left // self.window), 1)
        bundle, self.handed_back = self.handed_back[:size], self.handed_back[size:]
        bundle += islice(self.items, size - len(bundle))
        self.left -= len(bundle)
        return bundle

    def settle(self, bundle: list[Item], done: int, seconds: float) -> list[Item]:
        """Return the first `done` items, and keep the others for a later bundle."""
        self.handed_back += bundle[done:]
        self.left += len(bundle) - done
        self.size = min(int(done * LONGEST_SECONDS / max(seconds, 1e-6)), MOST_ITEMS)
        return bundle[:done]


def work_through(
    function: Callable[[Item], Result], bundle: list[Item]
) -> tuple[list[Result], float]:
    """The results of as many items as there is time for, and the seconds that they took."""
    start, results = time.perf_counter(), []
    for item in bundle:
        results.append(function(item))
        if time.perf_counter() - start > LONGEST_SECONDS:
            break
    return results, time.perf_counter() - start
