"""Build the relaxation and its dual, from listed pairs or straight from the map."""

import math

import numpy as np

from comarca.model.arrays import Floats, Ints
from comarca.model.instance import NOWHERE
from comarca.solver.kernel import kernel
from comarca.solver.lagrangian.blocks import build_blocks, no_blocks
from comarca.solver.lagrangian.fixing import insert_sorted
from comarca.solver.lagrangian.subproblems import ANY_LABEL, Relaxation
from comarca.solver.listing import Listing, budget_use
from comarca.solver.problem import MATRIX, Metric, Problem, cost, moves_matter
from comarca.solver.sites import Kinds, Sites


def listed_relaxation(listing: Listing) -> Relaxation:
    """Over the listed pairs, at their costs."""
    return Relaxation(
        listing.kinds,
        listing.sites,
        listing.amounts,
        listing.current,
        listing.budget_use,
        no_blocks(),
        Metric(MATRIX, np.zeros((0, 3)), np.zeros((0, 0)), np.zeros(0), 1),
        np.zeros(len(listing.amounts)),
        math.inf,
    )


def mapped_relaxation(problem: Problem) -> Relaxation:
    """With memory linear in n. Locks are dropped, and territories without a fixed center become one kind.

    That kind's sites come last, with neighbours close together in the list.
    """
    fixed, free = np.flatnonzero(problem.fixed_center != NOWHERE), problem.fixed_center == NOWHERE
    of_territory = np.full(problem.p, len(fixed))
    of_territory[fixed] = np.arange(len(fixed))
    label, lower, upper = fixed, problem.lower[fixed], problem.upper[fixed]
    center, kind = problem.fixed_center[fixed], np.arange(len(fixed))
    blocks = build_blocks(problem.metric, problem.amounts)
    if free.any():
        label = np.append(label, ANY_LABEL if moves_matter(problem) else NOWHERE)
        lower = np.vstack([lower, problem.lower[free].min(axis=0)])
        upper = np.vstack([upper, problem.upper[free].max(axis=0)])
        others = blocks.order[~np.isin(blocks.order, center)]
        center, kind = np.append(center, others), np.append(kind, np.full(len(others), len(fixed)))
    return Relaxation(
        Kinds(of_territory, np.bincount(of_territory), label, lower, upper),
        Sites(center, kind, np.zeros((len(center), 0))),
        problem.amounts,
        problem.current,
        budget_use(problem),
        blocks,
        problem.metric,
        problem.move_weight * (0.0 if problem.minimax else problem.move_cost),
        math.inf,
    )


def first_prices(problem: Problem) -> tuple[Floats, Floats]:
    """A guess at each unit's price, its cost at the edge of a territory, and the usual size of that price."""
    n = problem.n
    sample = np.arange(0, n, max(1, n // (12 * problem.p)))
    rank = min(len(sample) - 1, math.ceil(0.7 * len(sample) / problem.p))
    worth = _ranked_costs(problem.metric, n, sample, rank)
    mean = float(worth.mean()) + problem.move_cost * float(problem.move_weight.mean()) * 0.1 or 1.0
    weight, amount = problem.metric.weight, problem.amounts.mean(axis=1)
    size = weight / (float(weight.mean()) or 1.0) + amount / float(amount.mean())
    return worth, mean * (0.5 * size + 1e-3)


@kernel
def _ranked_costs(metric: Metric, n: int, centers: Ints, rank: int) -> Floats:
    """Each unit's cost under the center that is `rank` places from its cheapest."""
    ranked, cheapest = np.empty(n), np.empty(rank + 1)
    for unit in range(n):
        cheapest[:] = math.inf
        for center in centers:
            insert_sorted(cheapest, cost(metric, center, unit))
        ranked[unit] = cheapest[rank]
    return ranked
