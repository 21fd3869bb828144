"""A plan and its measures."""

from dataclasses import dataclass

import numpy as np

from comarca.model.arrays import Flags, Floats, Ints
from comarca.model.graph import members
from comarca.model.instance import NOWHERE, Instance

_PAIRS_TRIED = 4_000_000
"""The most (center, unit) pairs costed at once, which keeps a huge territory from a square array."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Each unit's territory and each territory's center. Valid only once `checker.check` says so."""

    assignment: Ints
    centers: Ints


def totals(instance: Instance, assignment: Ints, activity: str) -> Floats:
    """Each territory's total of the activity."""
    placed = assignment != NOWHERE
    sums = np.bincount(assignment[placed], instance.activities[activity][placed], minlength=instance.p)
    return sums.astype(np.float64)


def deviations(instance: Instance, assignment: Ints, activity: str) -> Floats:
    """Each territory's signed distance from its target, as a share of the target."""
    targets = instance.targets(activity)
    return (totals(instance, assignment, activity) - targets) / np.where(targets > 0, targets, 1.0)


def tolerances_needed(instance: Instance, assignment: Ints) -> dict[str, float]:
    """For each balanced activity, the least tolerance that the assignment meets."""
    return {name: float(np.abs(deviations(instance, assignment, name)).max()) for name in instance.balance}


def dispersions(instance: Instance, plan: Plan) -> Floats:
    """Each territory's sum of costs under `median`, or its largest under `center`."""
    units = np.flatnonzero(plan.assignment != NOWHERE)
    territory = plan.assignment[units]
    values = np.zeros(instance.p)
    combine = np.maximum if instance.objective == "center" else np.add
    combine.at(values, territory, instance.cost(plan.centers[territory], units))
    return values


def dispersion(instance: Instance, plan: Plan) -> float:
    values = dispersions(instance, plan)
    return float(values.max() if instance.objective == "center" else values.sum())


def moved(instance: Instance, assignment: Ints) -> Flags:
    """Which movable units changed territory."""
    if instance.current is None:
        return np.zeros(instance.n, dtype=np.bool_)
    return np.asarray((instance.current != NOWHERE) & (instance.current != assignment))


def moved_amount(instance: Instance, assignment: Ints) -> float:
    """The moves, counted in units or in the activity that measures them."""
    return float(instance.move_weights[moved(instance, assignment)].sum())


def objective(instance: Instance, plan: Plan) -> float:
    """Dispersion plus the price of the moves."""
    price = instance.realignment.move_cost * moved_amount(instance, plan.assignment)
    return dispersion(instance, plan) + price


def centered(instance: Instance, assignment: Ints) -> Plan:
    """The assignment with each territory's fixed or best center; NOWHERE for an empty territory."""
    centers = np.full(instance.p, NOWHERE)
    for index, units in enumerate(members(assignment, instance.p)):
        fixed = instance.territories[index].center
        if fixed is not None:
            centers[index] = fixed
        elif len(units):
            centers[index] = _best_center(instance, units)
    return Plan(assignment, centers)


def _best_center(instance: Instance, units: Ints) -> int:
    """Exact up to 2,000 units; beyond, the best of a sample and then of that one's nearest units."""

    def best_of(candidates: Ints) -> Ints:
        costs = instance.cost(candidates[:, None], units[None, :])
        values = costs.max(axis=1) if instance.objective == "center" else costs.sum(axis=1)
        return candidates[[int(values.argmin())]]

    count = max(1, _PAIRS_TRIED // len(units))
    if count >= len(units):
        return int(best_of(units)[0])
    sampled = best_of(units[:: len(units) // count + 1])
    return int(best_of(units[np.argsort(instance.distance(sampled, units))[:count]])[0])
