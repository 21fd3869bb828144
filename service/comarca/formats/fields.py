"""Strict marshmallow fields: nothing is coerced, and long lists cost little."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from marshmallow import EXCLUDE, Schema, ValidationError, fields, pre_load, validate, validates_schema

from comarca.formats.errors import MOST_ERRORS, FieldError, InputError, child_path, quoted, suggestion
from comarca.formats.text import UNSTORABLE, UNSTORABLE_MESSAGE

LARGEST = 1e15
"""No number is larger, so that weight × distance² summed over all units stays far from overflow."""
LONGEST_TEXT = 1000
NUMBER_TYPES = frozenset({int, float})


class StrictSchema(Schema):
    """Refuses an unknown field with the nearest known one, and takes null for "not given"."""

    error_messages = {"type": "Must be a JSON object."}  # noqa: RUF012 (marshmallow's own attribute)

    class Meta:
        unknown = EXCLUDE

    def _known(self) -> dict[str, fields.Field[Any]]:
        return {field.data_key or name: field for name, field in self.load_fields.items()}

    @pre_load
    def _drop_nulls(self, data: Any, **_: Any) -> Any:
        if not isinstance(data, dict):
            return data
        optional = {name for name, field in self._known().items() if not (field.required or field.allow_none)}
        return {key: value for key, value in data.items() if value is not None or key not in optional}

    @validates_schema(pass_original=True, skip_on_field_errors=False)
    def _refuse_unknown(self, data: Any, original: Any, **_: Any) -> None:
        known = self._known()
        names = (
            islice((key for key in original if key not in known), MOST_ERRORS) if _is_map(original) else ()
        )
        if unknown := {str(name): [f"Unknown field. {suggestion(name, known)}"] for name in names}:
            raise ValidationError(unknown)


def load(schema: Schema, document: Any) -> dict[str, Any]:
    """`schema.load`, raising InputError."""
    try:
        loaded: dict[str, Any] = schema.load(document)
    except ValidationError as error:
        raise InputError(islice(field_errors(error.messages), 2 * MOST_ERRORS)) from None
    return loaded


def field_errors(messages: Any, path: str = "") -> Iterator[FieldError]:
    """Flatten marshmallow's nested messages."""
    if isinstance(messages, dict):
        for key, inner in messages.items():
            yield from field_errors(inner, path if key == "_schema" else child_path(path, key))
    elif isinstance(messages, list):
        for inner in messages:
            yield from field_errors(inner, path)
    else:
        yield FieldError(path, str(messages))


def is_text(value: Any) -> bool:
    return type(value) is str and 0 < len(value) <= LONGEST_TEXT and not UNSTORABLE.search(value)


def is_number(value: Any, least: float = -LARGEST, most: float = LARGEST) -> bool:
    return type(value) in NUMBER_TYPES and least <= value <= most


def _is_map(value: Any) -> bool:
    return isinstance(value, Mapping)


def _kind(value: Any) -> str:
    kinds = {dict: "an object", list: "a list", bool: str(value is True).lower(), type(None): "null"}
    return kinds.get(type(value)) or (
        f"the text {quoted(value)}" if isinstance(value, str) else quoted(value)
    )


class Text(fields.String):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if not isinstance(value, str):
            raise ValidationError(f"Must be text, not {_kind(value)}.")
        if UNSTORABLE.search(value):
            raise ValidationError(UNSTORABLE_MESSAGE)
        if len(value) > LONGEST_TEXT:
            raise ValidationError(f"Must be at most {LONGEST_TEXT} characters long.")
        return str(value)


class Id(Text):
    """Opaque text; an integer is taken as its digits."""

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if isinstance(value, int | np.integer) and not isinstance(value, bool):
            value = str(value)
        if not isinstance(value, str):
            raise ValidationError(f"Must be text or an integer, not {_kind(value)}.")
        if not value:
            raise ValidationError("Must not be empty.")
        return super()._deserialize(value)


class Choice(Text):
    def __init__(self, choices: Iterable[str], **kwargs: Any):
        self._choices = list(choices)
        super().__init__(validate=validate.OneOf(self._choices), **kwargs)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> str:
        if (text := super()._deserialize(value)) not in self._choices:
            raise ValidationError(f"Must be one of {', '.join(self._choices)}; not {quoted(text)}.")
        return text


def _checked_number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValidationError(f"Must be a number, not {_kind(value)}.")
    if not -LARGEST <= value <= LARGEST:
        raise ValidationError(f"Must be a finite number no larger than {LARGEST:g}; use a larger unit.")
    return value


class Number(fields.Float):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> float:
        return float(_checked_number(value))


class Whole(fields.Integer):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> int:
        if _checked_number(value) != int(value):
            raise ValidationError(f"Must be a whole number, not {value}.")
        return int(value)


class Flag(fields.Boolean):
    def _deserialize(self, value: Any, *_: Any, **__: Any) -> bool:
        if not isinstance(value, bool):
            raise ValidationError(f"Must be true or false, not {_kind(value)}.")
        return value


def between(least: float, most: float | None = None) -> validate.Range:
    limits = f"at least {least:g}" if most is None else f"between {least:g} and {most:g}"
    return validate.Range(least, most, error=f"Must be {limits}, not {{input:g}}.")


def _load_each(items: Iterable[tuple[Any, Any]], load_item: Callable[[Any, Any], Any]) -> list[Any]:
    loaded, errors = [], {}
    for key, item in items:
        try:
            loaded.append(load_item(key, item))
        except ValidationError as error:
            errors[key] = error.messages
            if len(errors) >= MOST_ERRORS:
                break
    if errors:
        raise ValidationError(errors)
    return loaded


class Items(fields.List[Any]):
    """A list in which an item that `plain` vouches for skips the inner field, which is slow."""

    def __init__(self, inner: fields.Field[Any], plain: Callable[[Any], bool] | None = None, **kwargs: Any):
        super().__init__(inner, **kwargs)
        self._plain = plain or (lambda _: False)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            raise ValidationError(f"Must be a list, not {_kind(value)}.")
        plain, inner = self._plain, self.inner
        return _load_each(enumerate(value), lambda _, item: item if plain(item) else inner.deserialize(item))


class Entries(fields.Dict):
    """An object keyed by ids, whose errors are filed under the key alone."""

    def __init__(self, values: fields.Field[Any], **kwargs: Any):
        super().__init__(keys=Id(), values=values, **kwargs)

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> dict[str, Any]:
        if not _is_map(value):
            raise ValidationError(f"Must be an object, not {_kind(value)}.")
        keys, values = self.key_field, self.value_field
        assert keys is not None and values is not None

        def load_entry(key: Any, item: Any) -> tuple[str, Any]:
            return key if is_text(key) else keys.deserialize(key), values.deserialize(item)

        return dict(_load_each(value.items(), load_entry))
