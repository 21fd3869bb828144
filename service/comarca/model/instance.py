"""An instance: units, their neighbours, the territories wanted and the rules.

Units and territories are referred to by index. `comarca.formats` validates a document and resolves its ids,
so everything here may be taken as well formed, though not as feasible.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from comarca.model.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0088
NOWHERE = -1
"""In place of a territory or unit index: there is none."""

Objective = Literal["median", "center"]


@dataclass(frozen=True)
class Territory:
    """A territory that the plan must have. `center`, a unit index, is set only where it is fixed."""

    id: str
    center: int | None = None
    share: float = 1.0


@dataclass(frozen=True)
class Realignment:
    """Limits and prices on change against the current plan."""

    max_moved: float | None = None
    measured_by: str | None = None
    move_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Instance:
    unit_ids: tuple[str, ...]
    activities: Mapping[str, Floats]
    """Activity name to the amount at each unit, balanced or not."""
    balance: Mapping[str, float]
    """Activity name to tolerance."""
    edges: Ints
    """Shape (m, 2): each undirected edge once, with no loops."""
    territories: tuple[Territory, ...]
    positions: Floats | None = None
    """Shape (n, 2): x and y, or lon and lat where `geographic`. Optional only with `distances`."""
    geographic: bool = False
    distances: Floats | None = None
    """Shape (n, n), row = center. Replaces the positions."""
    objective: Objective = "median"
    dispersion_weight: str | None = None
    dispersion_power: int = 1
    locks: Mapping[int, int] = field(default_factory=dict)
    """Unit to territory."""
    together: tuple[tuple[int, ...], ...] = ()
    apart: tuple[tuple[int, ...], ...] = ()
    current: Ints | None = None
    """Each unit's territory today; NOWHERE for a new unit or one whose territory is removed."""
    realignment: Realignment = Realignment()
    name: str | None = None
    geometries: tuple[Mapping[str, Any] | None, ...] | None = None
    warnings: tuple[str, ...] = ()
    """What the reader assumed or derived. Results repeat them."""

    @property
    def n(self) -> int:
        return len(self.unit_ids)

    @property
    def p(self) -> int:
        return len(self.territories)

    @cached_property
    def fractions(self) -> Floats:
        """Each territory's part of any grand total."""
        shares = np.array([territory.share for territory in self.territories], dtype=np.float64)
        return shares / float(shares.sum())

    def targets(self, activity: str) -> Floats:
        """Each territory's target for the activity."""
        return self.fractions * float(self.activities[activity].sum())

    @cached_property
    def cost_weights(self) -> Floats:
        """The factor on each unit's distance."""
        return np.ones(self.n) if self.dispersion_weight is None else self.activities[self.dispersion_weight]

    @cached_property
    def move_weights(self) -> Floats:
        """What moving each unit counts for; zero where it is not movable."""
        if self.current is None:
            return np.zeros(self.n)
        measure = self.realignment.measured_by
        return np.where(self.current == NOWHERE, 0.0, 1.0 if measure is None else self.activities[measure])

    def distance(self, centers: Ints, units: Ints) -> Floats:
        """Distances from `centers` to `units`, which broadcast against each other."""
        if self.distances is not None:
            return self.distances[centers, units]
        assert self.positions is not None
        x, y = self.positions[:, 0], self.positions[:, 1]
        if not self.geographic:
            return np.asarray(np.hypot(x[centers] - x[units], y[centers] - y[units]))
        start, end = np.radians(y[centers]), np.radians(y[units])
        across = np.sin(np.radians(x[centers] - x[units]) / 2)
        haversine = np.sin((start - end) / 2) ** 2 + np.cos(start) * np.cos(end) * across**2
        return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))

    def cost(self, centers: Ints, units: Ints) -> Floats:
        """What each unit adds to dispersion under each center; the arguments broadcast."""
        return self.cost_weights[units] * self.distance(centers, units) ** self.dispersion_power
