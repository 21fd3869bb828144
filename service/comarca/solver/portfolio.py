"""Choose the methods for an instance and share the time between them."""

from importlib import import_module

from comarca.solver import heuristic
from comarca.solver.search import Search


def run_method(search: Search) -> None:
    if search.options.method in ("cuts", "quadratic"):
        # Imported late: PuLP and networkx take a while to load.
        for _ in import_module(f"comarca.solver.{search.options.method}").steps(search):
            pass
        return
    search.running("heuristic")
    for _ in heuristic.steps(search):
        if search.should_stop():
            return
