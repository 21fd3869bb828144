"""Run a MILP back end on a thread of its own, so that a solve can be watched, paused and left."""

import queue
import threading
from collections.abc import Callable, Generator
from contextlib import suppress

from comarca.solver.cuts.backends.cbc import Cbc
from comarca.solver.cuts.backends.highs import Highs
from comarca.solver.cuts.backends.licensed import Licensed
from comarca.solver.cuts.backends.task import Backend, Report, Task

_POLL_SECONDS = 0.02
_PARTING_SECONDS = 0.3
"""How long to wait for an interrupted back end. One deaf in presolve is left to reach its own time limit."""


def reports(solver: str, task: Task, should_stop: Callable[[], bool]) -> Generator[Report]:
    """The back end's reports until it ends or `should_stop`. It waits while they are not being read."""
    backend = _backend(solver)
    news: queue.Queue[Report | Exception] = queue.Queue(maxsize=1)
    left = threading.Event()

    def send(report: Report | Exception) -> None:
        while not left.is_set():
            with suppress(queue.Full):
                return news.put(report, timeout=_POLL_SECONDS)

    def run() -> None:
        try:
            send(backend.run(task, send))
        except Exception as error:
            send(error)

    thread = threading.Thread(target=run, name=solver, daemon=True)
    thread.start()
    try:
        while not should_stop():
            try:
                report = news.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(report, Exception):
                raise report
            yield report
            if report.ending is not None:
                return
    finally:
        backend.interrupt()
        left.set()
        thread.join(_PARTING_SECONDS)


def _backend(solver: str) -> Backend:
    if solver == "highs":
        return Highs()
    return Cbc() if solver == "cbc" else Licensed(solver)
