"""Numbers for people, written the same way in the terminal, on maps and on pages."""

import math
from collections.abc import Mapping
from typing import Any

_UNKNOWN = "–"


def amount(value: float | None) -> str:
    if value is None:
        return _UNKNOWN
    if 0 < abs(value) < 1 or abs(value) >= 1e15:
        return f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 1e5 or value % 1 == 0 else f"{value:,.2f}"


def share(value: float | None) -> str:
    """A small share is never rounded to a zero that would pass for a proof."""
    if value is None:
        return _UNKNOWN
    return "<0.01%" if 0 < value < 1e-4 else f"{round(100 * value, 2):g}%"


def deviation(value: float) -> str:
    return f"{value:+z.1%}"


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def rounded_up(tolerance: float) -> float:
    """To a tenth of a percent, so that what met the tolerance still meets it."""
    return math.ceil(round(1000 * tolerance, 7)) / 1000


def standing(progress: Mapping[str, Any]) -> str:
    objective, bound = amount(progress["objective"]), amount(progress["bound"])
    return f"objective {objective}, bound {bound}, gap {share(progress['gap'])}"
