"""Sketches: a territory for each unit, with no regard to locks, together or apart. `settle` makes them plans."""

import numpy as np

from comarca.model.arrays import Floats, Ints
from comarca.model.graph import members, territory_pieces
from comarca.model.instance import NOWHERE
from comarca.solver.kernel import kernel
from comarca.solver.problem import Graph, Metric, Problem, cost_matrix

_SAMPLE = 12
"""The units tried as the middle of a territory, which the annealing then moves."""


def plain_metric(problem: Problem) -> Metric:
    """Squared distances: in the plane, the difference between those from two units is a straight cut."""
    return problem.metric._replace(weight=np.ones(problem.n), power=2)


def sizes(problem: Problem) -> tuple[Floats, Floats]:
    """One number for the size of each unit, and one in proportion to each territory's target."""
    return problem.amounts.mean(axis=1) + 1e-6 * problem.p / problem.n, problem.upper.sum(axis=1)


def bisected(problem: Problem, piece: Ints, home: Ints, random: np.random.Generator) -> Ints:
    """Halve each piece's territories and cut its units in proportion, again and again."""
    metric, (weight, share) = plain_metric(problem), sizes(problem)
    anchor = np.full(problem.p, NOWHERE)
    locked = random.permutation(np.flatnonzero(problem.lock != NOWHERE))
    anchor[problem.lock[locked]] = locked
    anchor = np.where(problem.fixed_center != NOWHERE, problem.fixed_center, anchor)
    sketch = np.empty(problem.n, dtype=np.int64)
    count = int(piece.max()) + 1
    cells = list(zip(members(piece, count), map(random.permutation, members(home, count)), strict=True))
    while cells:
        units, territories = cells.pop()
        if len(territories) == 1:
            sketch[units] = territories[0]
            continue
        sample = units[random.integers(len(units), size=5)]
        ends = sample[list(divmod(int(cost_matrix(metric, sample, sample).argmax()), len(sample)))]
        key = np.subtract(*cost_matrix(metric, ends, units))
        order = np.argsort(key)
        if (anchor[territories] != NOWHERE).any():
            place = np.subtract(*cost_matrix(metric, ends, np.maximum(anchor[territories], 0)))
            place[anchor[territories] == NOWHERE] = key[order[len(order) // 2]]
            territories = territories[np.argsort(place, kind="stable")]
        half = max(1, int(len(territories) * random.uniform(0.35, 0.65) + 0.5))
        units = units[order]
        running = weight[units].cumsum()
        cut = running.searchsorted(running[-1] * share[territories[:half]].sum() / share[territories].sum())
        cut = min(max(cut, half), len(units) - len(territories) + half)
        cells += [(units[:cut], territories[:half]), (units[cut:], territories[half:])]
    return sketch


def pruned(problem: Problem, piece: Ints, home: Ints, random: np.random.Generator) -> Ints:
    """Cut a random spanning tree of each piece, for maps whose edges say more than their positions."""
    weight, share = sizes(problem)
    sketch = np.full(problem.n, NOWHERE)
    count = int(piece.max()) + 1
    draws = random.random(problem.n)
    for units, territories in zip(members(piece, count), members(home, count), strict=True):
        territories = random.permutation(territories)
        targets = share[territories] * weight[units].sum() / share[territories].sum()
        _prune(problem.graph, random.permutation(units), territories, weight[:], targets, draws, sketch)
    return sketch


@kernel
def _prune(
    graph: Graph, units: Ints, territories: Ints, weight: Floats, targets: Floats, draws: Floats, sketch: Ints
) -> None:
    """Grow a tree from the first unit, reordering `units`; from its leaves, cut each branch that is a target."""
    parent, held = np.zeros(len(units), np.int64), np.zeros(len(units))
    sketch[units[0]], reached = 0, 1
    for done in range(len(units)):
        pick = done + int(draws[units[done]] * (reached - done))
        units[done], units[pick] = units[pick], units[done]
        parent[done], parent[pick] = parent[pick], parent[done]
        for other in graph.neighbours[graph.start[units[done]] : graph.start[units[done] + 1]]:
            if sketch[other] == NOWHERE:
                sketch[other], units[reached], parent[reached] = 0, other, done
                reached += 1
    left = len(territories) - 1
    for index in range(len(units) - 1, 0, -1):
        held[index] += weight[units[index]]
        sketch[units[index]] = NOWHERE
        if left and (held[index] + weight[units[parent[index]]] / 2 > targets[left] or index == left):
            sketch[units[index]] = territories[left]
            left -= 1
        else:
            held[parent[index]] += held[index]
    sketch[units[0]] = territories[0]
    for index in range(1, len(units)):
        if sketch[units[index]] == NOWHERE:
            sketch[units[index]] = sketch[units[parent[index]]]


def trunks(problem: Problem, edges: Ints, sketch: Ints) -> Ints:
    """The sketch with only the largest connected part of each territory."""
    part = territory_pieces(edges, sketch)
    size = np.bincount(part, sizes(problem)[0], problem.n)
    placed = np.flatnonzero((sketch != NOWHERE) & (part == np.arange(problem.n)))
    order = placed[np.argsort(-size[placed], kind="stable")]
    largest = order[np.unique(sketch[order], return_index=True)[1]]
    return np.where(np.isin(part, largest), sketch, NOWHERE)


def middles(problem: Problem, sketch: Ints) -> Ints:
    """A unit near the middle of each territory; NOWHERE for an empty one."""
    middle = np.full(problem.p, NOWHERE)
    for territory, units in enumerate(members(sketch, problem.p)):
        if len(units) > 2:
            sample = units[:: 1 + len(units) // (_SAMPLE * _SAMPLE)].copy()
            middle[territory] = sample[cost_matrix(problem.metric, sample, sample).sum(axis=1).argmin()]
        elif len(units):
            middle[territory] = units[0]
    return middle
