"""Share threads between methods in progress."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from comarca.solver.search import Search, Steps


@dataclass(eq=False)
class Lane:
    steps: Steps
    share: Callable[[], float]
    clock: float
    """Work done, divided by the share at the time. The lane that is furthest behind goes next."""
    busy: bool = False


class Crew:
    """Runs lanes until the search should stop or all have ended. With one thread, the order is always the same."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._lanes: list[Lane] = []
        self._changed = threading.Condition()
        self._now = 0.0
        self._failed = False

    def add(self, steps: Steps, share: float | Callable[[], float] = 1.0, *, delay: float = 0.0) -> None:
        """Add a lane, also from within another. It waits until lanes of share 1 have done `delay` of work."""
        with self._changed:
            self._lanes.append(Lane(steps, share if callable(share) else lambda: share, self._now + delay))
            self._changed.notify()

    def run(self) -> None:
        threads = self._search.options.threads
        try:
            with ThreadPoolExecutor(max(1, threads - 1), "solver") as pool:
                others = [pool.submit(self._work) for _ in range(threads - 1)]
                self._work()
            for other in others:
                other.result()
        finally:
            for lane in self._lanes:
                if isinstance(lane.steps, Generator):
                    lane.steps.close()

    def _work(self) -> None:
        try:
            while lane := self._next_lane():
                work = self._advance(lane)
                with self._changed:
                    lane.busy = False
                    if work is None:
                        self._lanes.remove(lane)
                    else:
                        lane.clock += work / lane.share()
                    self._changed.notify_all()
        except BaseException:
            self._failed = True
            raise

    def _advance(self, lane: Lane) -> float | None:
        """Run a lane for long enough to repay the switch; None once it has ended."""
        work = 0.0
        for done in lane.steps:
            work += done + 1e-5
            if work > 2e-3 or self._search.should_stop():
                return work
        return None

    def _next_lane(self) -> Lane | None:
        with self._changed:
            while self._lanes and not self._failed and not self._search.should_stop():
                if idle := [lane for lane in self._lanes if not lane.busy]:
                    lane = min(idle, key=lambda lane: lane.clock)
                    lane.busy, self._now = True, min(each.clock for each in self._lanes)
                    return lane
                self._changed.wait(0.05)
        return None
