"""Tables II–V of Ríos Mercado, Salazar Aguilar and Cabrera Ríos (2013): CPLEX 11.2 and DICOPT, 7,200 s."""

from typing import NamedTuple


class Loop(NamedTuple):
    """The cut loop on one size of instance. Pairs are mean / most."""

    solved: str
    iterations: str
    cuts: str
    seconds: str


LOOP = {
    "center": {
        60: Loop("100%", "5.3 / 26", "12.1 / 82", "381 / 1,446"),
        80: Loop("90%", "5.4 / 14", "12.4 / 43", "2,682 / 7,200"),
        100: Loop("40%", "2.3 / 11", "3.5 / 32", "5,812 / 7,200"),
        150: Loop("0%", "–", "–", "7,200 / 7,200"),
    },
    "median": {
        60: Loop("100%", "1.4 / 6", "0.5 / 5", "7 / 33"),
        80: Loop("100%", "1.4 / 4", "0.5 / 4", "53 / 235"),
        100: Loop("100%", "1.4 / 4", "0.5 / 4", "95 / 438"),
        150: Loop("80%", "1.8 / 5", "1.6 / 6", "1,900 / 7,200"),
    },
}
"""Tables II and III, by objective and units."""

QUADRATIC_EXCESS = {
    60: "0.00% / 2.75% / 14.80%",
    80: "0.01% / 2.61% / 8.15%",
    100: "0.06% / 3.14% / 7.56%",
    150: "0.05% / 3.13% / 10.39%",
}
"""Table IV: least / mean / most, by units."""


class Largest(NamedTuple):
    linear: float
    linear_seconds: int
    quadratic: int


LIMIT_SECONDS = 7200
LARGEST = {
    "DU200-05-1": Largest(10422.01, 1116, 11523),
    "DU200-05-2": Largest(10646.14, 7200, 11425),
    "DU200-05-3": Largest(10846.77, 1468, 11443),
    "DU200-05-4": Largest(11122.03, 7200, 11443),
    "DU200-05-5": Largest(10878.12, 7200, 11097),
    "DU200-05-6": Largest(10499.29, 7200, 10746),
    "DU200-05-7": Largest(11061.00, 7200, 11686),
    "DU200-05-8": Largest(10659.51, 2641, 11205),
    "DU200-05-9": Largest(11470.29, 7200, 11648),
    "DU200-05-10": Largest(11043.82, 1211, 11780),
}
"""Table V."""
