"""The heuristic: annealing of the layout and of the borders, for both objectives and every rule."""

from itertools import islice

import numpy as np

from comarca.model.instance import Instance, Territory
from comarca.model.options import Options
from comarca.solver.heuristic.schedule import Schedule
from comarca.solver.search import Search, Steps

__all__ = ["steps", "warm_up"]


def steps(search: Search, stream: int = 0) -> Steps:
    """Offer ever better plans, without end. Each `stream` draws different random numbers."""
    yield from Schedule(search, stream).run()


def warm_up() -> None:
    """Load every kernel."""
    instance = Instance(
        unit_ids=tuple("abcd"),
        activities={},
        balance={},
        edges=np.array([[0, 1], [1, 2], [2, 3]]),
        territories=(Territory("1"), Territory("2")),
        positions=np.arange(8.0).reshape(4, 2),
        together=((0, 1),),
    )
    for _ in islice(steps(Search(instance, Options())), 40):
        pass
