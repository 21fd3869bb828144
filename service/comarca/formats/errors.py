"""Bad input, told by field."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

MOST_ERRORS = 20
"""Readers stop here, so that a file wrong in every row gets a quick and readable answer."""

_LONGEST_QUOTE = 60
_MOST_COMPARED = 500
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class FieldError:
    """`path` is like "units[3].activities.sales" or "row 7, column 'Sales'"; empty for the whole input."""

    path: str
    message: str

    def __str__(self) -> str:
        return f"{self.path}: {self.message}" if self.path else self.message


class InputError(ValueError):
    """The input cannot be used. Paths and messages are safe to print: they hold no control characters."""

    def __init__(self, errors: Iterable[FieldError]):
        self.errors = [FieldError(printable(error.path), printable(error.message)) for error in errors]
        super().__init__(self.errors)

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))

    @classmethod
    def at(cls, path: str, message: str) -> "InputError":
        return cls([FieldError(path, message)])


class Faults:
    """Collects errors, and raises them on `check` or as soon as there are MOST_ERRORS."""

    def __init__(self) -> None:
        self._errors: list[FieldError] = []

    def add(self, path: str, message: str) -> None:
        self._errors.append(FieldError(path, message))
        if len(self._errors) >= MOST_ERRORS:
            self.check()

    def check(self) -> None:
        if self._errors:
            raise InputError(self._errors)


def child_path(path: str, key: object) -> str:
    if isinstance(key, int):
        return f"{path}[{key}]"
    name = _shortened(str(key))
    return f"{path}.{name}" if path else name


def printable(text: str) -> str:
    """The text with escapes for what a terminal would obey, or XML or UTF-8 cannot hold."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def quoted(value: object) -> str:
    """A user's value for a message."""
    return repr(_shortened(value)) if isinstance(value, str) else _shortened(repr(value))


def listed(values: Iterable[object], most: int = 8) -> str:
    """Several of a user's values for a message, cut short where there are many."""
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + rest


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {candidate.casefold()[:_LONGEST_QUOTE]: candidate for candidate in known}
    wanted = str(name).casefold()[:_LONGEST_QUOTE]
    candidates = list(names)[:_MOST_COMPARED]
    nearest = difflib.get_close_matches(wanted, candidates, n=1)
    nearest += [candidate for candidate in candidates if len(candidate) > 2 and candidate in wanted]
    if nearest:
        return f"Did you mean {quoted(names[nearest[0]])}?"
    return f"Known: {listed(names.values(), most=20)}." if names else "There are none."


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
