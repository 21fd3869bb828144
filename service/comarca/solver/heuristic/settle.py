"""Turn a sketch into a connected plan that meets locks, together and apart, changing little.

Each unit that a rule names is pinned to a territory. A territory's pins are joined by paths, which the
territories negotiate as the wires of a circuit do. The rest of the map is then flooded from these skeletons.
"""

import heapq

import numpy as np

from comarca.model.arrays import Floats, Ints
from comarca.model.graph import members
from comarca.model.instance import NOWHERE
from comarca.model.plan import Plan
from comarca.solver.heuristic.rules import Ties
from comarca.solver.heuristic.sketch import plain_metric, sizes
from comarca.solver.kernel import kernel
from comarca.solver.problem import Graph, Problem, cost_matrix

_FOREIGN = 6.0
"""What a path pays for a unit that the sketch gives to another territory, where its own cost 1."""
_REROUTES = 12


def settle(
    problem: Problem,
    ties: Ties,
    sketch: Plan,
    piece: Ints,
    home: Ints,
    random: np.random.Generator,
    boldness: float,
) -> Plan | None:
    """None if this attempt fails. With a `boldness` above 0, that share of the choices ignore the sketch."""
    pin = _pins(problem, ties, sketch, piece, home, random, boldness)
    if pin is None:
        return None
    centers = problem.fixed_center.copy()
    for territory, units in enumerate(members(pin, problem.p)):
        middle = sketch.centers[territory]
        usable = middle != NOWHERE and pin[middle] in (NOWHERE, territory)
        if usable and not (len(units) and random.random() < 3 * boldness):
            pin[middle] = territory
            units = np.array([middle])
        if centers[territory] == NOWHERE and len(units):
            centers[territory] = units[0]
    owner = _skeletons(problem, pin, sketch.assignment, random)
    if owner is None or not _seed(problem, sketch.assignment, owner, centers, piece, home, random):
        return None
    _flood(problem.graph, sketch.assignment, owner)
    return None if (owner == NOWHERE).any() else Plan(owner, centers)


def _pins(
    problem: Problem,
    ties: Ties,
    sketch: Plan,
    piece: Ints,
    home: Ints,
    random: np.random.Generator,
    boldness: float,
) -> Ints | None:
    """A territory for each tied unit: the sketch's, or else the nearest that holds none of its foes."""
    pin, metric, foes = ties.lock.copy(), plain_metric(problem), ties.foes
    loose = random.permutation(np.flatnonzero(ties.tied & (pin == NOWHERE)))
    blocks, block = np.unique(ties.block[loose], return_inverse=True)
    groups = members(block, len(blocks))
    for index in random.permutation(len(groups)):
        units = loose[groups[index]]
        barred = pin[np.concatenate([foes.neighbours[foes.start[j] : foes.start[j + 1]] for j in units])]
        choice, bold = sketch.assignment[units[0]], random.random() < boldness
        if bold or choice == NOWHERE or choice in barred:
            allowed = np.setdiff1d(np.flatnonzero(home == piece[units[0]]), barred)
            if not len(allowed):
                return None
            distance = cost_matrix(metric, np.maximum(sketch.centers[allowed], 0), units[:1]).ravel()
            rank = (random.geometric(0.4) - 1) % len(allowed) if bold else 0
            choice = allowed[np.argsort(distance)[rank]]
        pin[units] = choice
    return pin


def _skeletons(problem: Problem, pin: Ints, sketch: Ints, random: np.random.Generator) -> Ints | None:
    """Join each territory's pins. A path may take another's unit, which grows dearer and sends that one back."""
    owner, pins = pin.copy(), members(pin, problem.p)
    waiting = [int(each) for each in random.permutation(problem.p) if len(pins[each]) > 1]
    toll = random.uniform(1.0, 1.5, problem.n)
    for _ in range(_REROUTES * len(waiting)):
        territory = waiting.pop(0)
        owner[(owner == territory) & (pin == NOWHERE)] = NOWHERE
        before = owner.copy()
        if not _join(problem.graph, pins[territory], pin, sketch, toll, owner):
            return None
        taken = np.flatnonzero((before != owner) & (before != NOWHERE))
        toll[taken] *= 3
        waiting += [each for each in np.unique(before[taken]).tolist() if each not in waiting]
        if not waiting:
            break
    return None if waiting else owner


@kernel
def _join(graph: Graph, terminals: Ints, pin: Ints, sketch: Ints, toll: Floats, owner: Ints) -> bool:
    """Give the terminals' territory a tree that spans them, adding the nearest terminal each time."""
    territory, missing = pin[terminals[0]], len(terminals)
    distance, parent = np.full(len(pin), np.inf), np.full(len(pin), NOWHERE)
    heap = [(0.0, terminals[0])]
    while heap and missing:
        reached, unit = heapq.heappop(heap)
        if reached > distance[unit]:
            continue
        if pin[unit] == territory and distance[unit] > 0:
            missing -= 1
            while unit != NOWHERE and distance[unit] > 0:
                owner[unit], distance[unit] = territory, 0.0
                heapq.heappush(heap, (0.0, unit))
                unit = parent[unit]
            continue
        for other in graph.neighbours[graph.start[unit] : graph.start[unit + 1]]:
            step = toll[other] * (1.0 if sketch[other] == territory else _FOREIGN)
            if owner[other] != NOWHERE and owner[other] != territory:
                step *= _FOREIGN
            if (pin[other] == NOWHERE or pin[other] == territory) and reached + step < distance[other]:
                distance[other], parent[other] = reached + step, unit
                heapq.heappush(heap, (reached + step, other))
    return missing == 0


def _seed(
    problem: Problem,
    sketch: Ints,
    owner: Ints,
    centers: Ints,
    piece: Ints,
    home: Ints,
    random: np.random.Generator,
) -> bool:
    """Start each territory that has no unit yet: in its own sketch, in unclaimed land, or in a heavy one."""
    weight, share = sizes(problem)
    load = np.bincount(sketch + 1, weight, problem.p + 1)
    crowding = np.append(2 * load[0], load[1:] * share.mean() / share)[sketch + 1]
    for territory in np.flatnonzero(centers == NOWHERE):
        free = np.flatnonzero((owner == NOWHERE) & (piece == home[territory]))
        if not len(free):
            return False
        appeal = crowding[free] * random.uniform(0.9, 1.1, len(free)) + 1e9 * (sketch[free] == territory)
        centers[territory] = unit = free[appeal.argmax()]
        owner[unit] = territory
        crowding[sketch == sketch[unit]] *= 0.7
    return True


@kernel
def _flood(graph: Graph, sketch: Ints, owner: Ints) -> None:
    """Spread each territory through its own part of the sketch, then through whatever is left."""
    queue, reached = np.empty(len(owner), np.int64), 0
    for unit in range(len(owner)):
        if owner[unit] != NOWHERE:
            queue[reached] = unit
            reached += 1
    for anywhere in (False, True):
        done = 0
        while done < reached:
            unit = queue[done]
            done += 1
            for other in graph.neighbours[graph.start[unit] : graph.start[unit + 1]]:
                if owner[other] == NOWHERE and (anywhere or sketch[other] == owner[unit]):
                    owner[other] = owner[unit]
                    queue[reached] = other
                    reached += 1
