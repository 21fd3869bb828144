"""From a region's data and its plan in force to the instance document of a realignment."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from comarca.formats.errors import InputError, listed
from comarca.formats.fields import load
from comarca.formats.instance import InstanceSchema, natural_order, resolve
from comarca.model.checker import check
from comarca.model.instance import Instance
from comarca.model.options import Options
from comarca.model.plan import centered

Document = dict[str, Any]

_ANY_RULE = {"method": "auto", "literal": False}


def realignment_document(
    region: Document, plan: Mapping[str, str] | None, request: Mapping[str, Any]
) -> Document:
    """The region with `plan` as its `current`, and the request's `realignment` and `options` over its own."""
    document = dict(region)
    for part in ("realignment", "options"):
        if request.get(part):
            document[part] = (region.get(part) or {}) | request[part]
    if plan is not None:
        document["current"] = dict(plan)
    return document


def prepare(document: Document, *, when: str) -> tuple[Document, Instance, Options]:
    """Fit a realignment to its current plan and validate it, or raise InputError."""
    loaded = load(InstanceSchema(), document)
    if staying := _staying_territories(loaded):
        listing = {"territories": [{"id": name} for name in staying]}
        document, loaded = document | listing, loaded | listing
    if "current" not in loaded:
        # A design from nothing has no moves, so a method that cannot limit them need not refuse it.
        document, loaded = _without_realignment(document), _without_realignment(loaded)
    instance, options = resolve(loaded)
    if when == "invalid" and _current_is_valid(instance):
        # Without measured_by, which would let units with none of that activity move for free.
        still = {"realignment": {"max_moved": 0}, "options": loaded.get("options", {}) | _ANY_RULE}
        document = document | still
        instance, options = resolve(loaded | still)
    return document, instance, options


def _without_realignment(document: Document) -> Document:
    return {field: value for field, value in document.items() if field != "realignment"}


def _current_is_valid(instance: Instance) -> bool:
    return instance.current is not None and not check(instance, centered(instance, instance.current))


def _staying_territories(loaded: Document) -> list[str] | None:
    """Where the count has fallen below the plan's: those with locks stay, then those with the most units."""
    wanted, current = loaded["territories"], loaded.get("current", {})
    existing = set(current.values()) - {None}
    if not isinstance(wanted, int) or not existing:
        return None
    locked = set(loaded.get("locks", {}).values())
    if len(locked - existing) > max(0, wanted - len(existing)):
        raise InputError.at(
            "locks",
            f"The plan in force has no territory {listed(sorted(locked - existing))}, and a count of "
            f"{wanted} leaves no room for more. Correct the lock, raise the count, or list the territories.",
        )
    if len(existing) <= wanted or len(locked) > wanted:
        return None
    sizes = Counter(current.get(unit["id"]) for unit in loaded["units"])
    ranked = sorted(existing, key=lambda name: (name not in locked, -sizes[name], natural_order(name)))
    return sorted(ranked[:wanted], key=natural_order)
