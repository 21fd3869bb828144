"""Method `cuts`: the paper's linear models in PuLP, with connectivity added as cuts between solves."""

from comarca.solver.cuts import exact
from comarca.solver.cuts.loop import until_stopped
from comarca.solver.lagrangian import surviving_pairs
from comarca.solver.search import Search, Steps


def steps(search: Search) -> Steps:
    """Run the loop to a proof. It ends early, with a warning, on too large a model or a failed back end."""
    search.running("cuts")
    if search.options.literal:
        run = exact.literal(search)
    elif search.problem.minimax:
        run = exact.center(search)
    else:
        run = exact.median(search, surviving_pairs)
    yield from until_stopped(search, run)
