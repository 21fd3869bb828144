"""The named suites behind docs/benchmarks.md. Each picks its cases from the sets of an instances folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from benchmarks.solver.cases import Case, find
from benchmarks.solver.runs import Settings


@dataclass(frozen=True)
class Suite:
    source: str
    """A folder under the instances folder, or generated instances as FAMILY:UNITS:TERRITORIES."""
    names: str
    """A regular expression for whole names."""
    settings: tuple[Settings, ...]

    def cases(self, root: Path) -> list[Case]:
        sources = self.source.split() if ":" in self.source else [str(root / self.source)]
        return [case for source in sources for case in find(source) if re.fullmatch(self.names, case.name)]


_PAPER = r"2?DU\d+-05-\d+"
_MINUTE, _TWO_MINUTES, _FIVE_MINUTES = Settings(), Settings(time_limit=120), Settings(time_limit=300)

SUITES = {
    "speedup": Suite(
        "paper", r"2DU(60|80|100)-05-[1-3]", (_TWO_MINUTES, Settings("literal", time_limit=120))
    ),
    "paper-median": Suite("paper", _PAPER, (_MINUTE,)),
    "paper-center": Suite("paper", r"2?DU\d+-05-[1-5]", (Settings(objective="center"),)),
    "cuts": Suite("paper", r"2DU60-05-\d+", (Settings("cuts"), Settings("cuts", "center"))),
    "quadratic": Suite("paper", _PAPER, (Settings("quadratic"),)),
    "wide": Suite("wide", ".*", (_TWO_MINUTES,)),
    "counties": Suite("census", r".*_county", (_TWO_MINUTES,)),
    "tracts": Suite("census", r"(?!IL|PA).*_tract", (_TWO_MINUTES,)),
    "cities": Suite("large", r"city-.*", (_MINUTE,)),
    "large-20": Suite("large", r"H-DU\d+-20-1", (_MINUTE,)),
    "large-50": Suite("large", r"H-DU\d+-50-1", (_FIVE_MINUTES,)),
    "large-tracts": Suite("census", r"(IL|PA)_tract", (_FIVE_MINUTES,)),
    "heuristic": Suite("paper", r"DU200-05-\d+", (Settings("heuristic", time_limit=10),)),
    "scale": Suite("wide:500:10 wide:5000:50", ".*", (_MINUTE, Settings(threads=2))),
    "national": Suite("wide:50000:250", ".*", (_FIVE_MINUTES, Settings(time_limit=300, threads=2))),
}
