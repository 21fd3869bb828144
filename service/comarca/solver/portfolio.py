"""Choose the methods for an instance and share the time between them."""

import numpy as np

from comarca.solver.search import Search


def run_method(search: Search) -> None:
    """Split the units in their listed order."""
    problem = search.problem
    search.offer(np.arange(problem.n) * problem.p // problem.n)
