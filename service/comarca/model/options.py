"""How to solve, and which instances each method takes."""

from dataclasses import dataclass
from typing import Literal

from comarca.model.instance import Instance

OPTIMAL_GAP = 5e-6
DENSE_UNITS = 3000
"""The most units for a method that keeps every (center, unit) pair."""

Method = Literal["auto", "cuts", "quadratic", "branch_and_price", "heuristic"]


@dataclass(frozen=True)
class Options:
    time_limit: float = 60.0
    gap: float = OPTIMAL_GAP
    method: Method = "auto"
    relaxation: Literal["R", "R1"] = "R1"
    literal: bool = False
    solver: str = "highs"
    seed: int = 0
    threads: int = 1
    no_improvement_seconds: float | None = None


def refusals(instance: Instance, options: Options) -> dict[str, str]:
    """Path of a field to the reason that the chosen method cannot honour it."""
    method = options.method
    refused = {}
    if options.literal and method != "cuts":
        refused["options.literal"] = "literal belongs to method 'cuts'; set that method or remove literal."
    if method not in ("auto", "heuristic") and instance.n > DENSE_UNITS:
        refused["units"] = f"Method {method!r} takes up to {DENSE_UNITS} units; use method 'auto'."
    if method in ("cuts", "quadratic"):
        realignment = instance.realignment
        rules = {
            "territories.center": any(territory.center is not None for territory in instance.territories),
            "territories.share": len({territory.share for territory in instance.territories}) > 1,
            "locks": bool(instance.locks),
            "together": bool(instance.together),
            "apart": bool(instance.apart),
            "realignment": realignment.max_moved is not None or realignment.move_cost > 0,
        }
        for name in (name for name, used in rules.items() if used):
            refused[name] = f"Method {method!r} cannot honour {name}; use method 'auto'."
    return refused
