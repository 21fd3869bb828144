"""Choose the methods for an instance and share the time between them."""

from comarca.solver import heuristic
from comarca.solver.search import Search


def run_method(search: Search) -> None:
    search.running("heuristic")
    for _ in heuristic.steps(search):
        if search.should_stop():
            return
