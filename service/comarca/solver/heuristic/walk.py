"""One plan under change: the kernels, run in slices."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from comarca.model.plan import Plan
from comarca.solver.heuristic.anneal import anneal, reset_weights
from comarca.solver.heuristic.drift import drift, relocate
from comarca.solver.heuristic.region import calibrate, focus, install, restore
from comarca.solver.heuristic.rules import Ties
from comarca.solver.heuristic.state import build_state
from comarca.solver.problem import Problem
from comarca.solver.search import Steps

_WORK_SECONDS = 8e-9
"""The nominal time for one count of the kernels' work."""
_CALL_SECONDS = 2e-5
_SLICE_UNITS = 400_000
"""A slice makes about this many visits to units."""
_STAGES = 6

K = dict(
    k0=0.01,
    k1=3,
    k2=10,
    k3=1,
    k4=0.05,
    k5=0.3,
    k6=0.1,
    k7=0.01,
    k10=1,
    k11=4,
    k12=0.2,
    hot=0.6,
    cold=0.08,
    w0=0.3,
    rate=30,
    f0=0.4,
    f1=0.03,
    dhot=0.004,
    dcold=0.0003,
    drate=0.2,
    rs=300,
    rk=6,
    pd=0.3,
    pr=0.1,
    thr=0.0,
    ds=0.3,
)


class Standing(NamedTuple):
    """Lower is better, and any plan within the limits beats any outside them."""

    excess: float
    value: float


class Walk:
    def __init__(self, problem: Problem, ties: Ties, random: np.random.Generator):
        self._problem, self._random = problem, random
        self._state = build_state(problem, ties, int(random.integers(1 << 62)))
        self._tally = self._state.tally[0]
        self.territories = self._state.territories
        for name, value in K.items():
            if name[0] == "k":
                self._state.knobs[int(name[1:])] = value

    def begin(self, plan: Plan, *, keep_prices: bool = False) -> None:
        """Take the plan, with all its territories active."""
        install(self._state, plan.assignment.astype(np.int64), plan.centers.astype(np.int64))
        self.focus(0, self._problem.p)
        if not keep_prices:
            self._state.loads["price"] = 0.0
            limited = self._problem.move_budget < math.inf
            self._tally["move_price"] = limited * calibrate(self._state) / self._tally["move_grain"]

    def focus(self, first: int, size: int) -> None:
        focus(self._state, first, size)

    def restore(self) -> None:
        restore(self._state)

    @property
    def active(self) -> np.ndarray:
        return self._state.active[: self._tally["active"]]

    def plan(self) -> Plan:
        """The kept plan."""
        return Plan(
            self._state.units["kept"].astype(np.int64), self.territories["kept_center"].astype(np.int64)
        )

    def standing(self) -> Standing:
        """Of the whole plan, after `begin` or `restore`."""
        problem, dispersions, moved = self._problem, self.territories["dispersion"], self._tally["moved"]
        over = max(moved - problem.move_budget, 0.0) / self._tally["move_grain"] * problem.p / problem.n
        dispersion = dispersions.max() if problem.minimax else dispersions.sum()
        return Standing(self.territories["excess"].sum() + over, dispersion + problem.move_cost * moved)

    def relocate(self) -> bool:
        own, host = self._random.choice(self.active, 2, replace=False)
        return relocate(self._state, own, host)

    def drift(self, sweeps: int, hot: float, cold: float) -> Steps:
        cooling = (cold / hot) ** (1 / sweeps)
        for done, count in self._slices(sweeps, 4):
            calibrate(self._state)
            drift(self._state, count, hot * cooling**done, cooling, K["drate"])
            yield self._spent()

    def anneal(self, sweeps: int, hot: float, cold: float, f0=None, f1=None, w0=None, slack=0.0) -> Steps:
        scale = calibrate(self._state)
        reset_weights(self._state, w0 or K["w0"])
        self._tally["kept_value"] += slack * scale
        if self._problem.minimax:
            self._aim()
        f0, f1 = f0 or K["f0"], f1 or K["f1"]
        cooling = (cold / hot) ** (1 / sweeps)
        rate = min(0.5, max(K["rate"] / sweeps, K.get("minrate", 0.02)))
        for done, count in self._slices(sweeps, 1):
            tolerated = f0 * (f1 / f0) ** ((done + count) / sweeps)
            anneal(self._state, count, hot * cooling**done, cooling, rate, tolerated)
            yield self._spent()

    def _aim(self) -> None:
        tally = self._tally
        if tally["kept_excess"] == 0:
            factor = self._random.uniform(0.85, 1.15) if tally["move_cost"] else 1 - 1e-11
            tally["radius"] = max(tally["reach"] * factor, tally["floor"] * (1 + 1e-11))

    def _slices(self, sweeps: int, weight: int) -> Iterator[tuple[int, int]]:
        units = weight * len(self.active) * self._problem.n // self._problem.p
        size = max(1, min(-(-sweeps // _STAGES), _SLICE_UNITS // units))
        return ((done, min(size, sweeps - done)) for done in range(0, sweeps, size))

    def _spent(self) -> float:
        work, self._tally["work"] = self._tally["work"], 0
        return float(work * _WORK_SECONDS + _CALL_SECONDS)
