import json

import pytest

from comarca.formats.errors import InputError
from comarca.formats.json import parse_json

DOCUMENT = {"name": "Zürich – € “Šiška” —————— répétés", "units": [1.5]}


def refusal(data, **limits):
    with pytest.raises(InputError) as caught:
        parse_json(data, **limits)
    return caught.value.errors[0]


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"],
)
def test_every_encoding_gives_the_same_document(encoding):
    assert parse_json(json.dumps(DOCUMENT, ensure_ascii=False).encode(encoding)) == DOCUMENT


@pytest.mark.parametrize(
    "data", ['["Москва"]'.encode("cp1251"), '["東京都"]'.encode("cp932"), '["Zürich'.encode() + b'\xff"]']
)
def test_text_that_windows_1252_would_garble_is_refused(data):
    assert "save it as UTF-8" in refusal(data).message


@pytest.mark.parametrize(
    ("data", "path", "cause"),
    [
        (b'{"units": [{"x": NaN}]}', "units[0].x", "NaN"),
        (b'{"distances": [[0, -Infinity]]}', "distances[0][1]", "finite"),
        (b'{"locks": {"a": "1", "a": "2"}}', "locks.a", "repeated"),
        (rb'{"units": [{"id": "a\u0000"}]}', "units[0].id", "NUL"),
        (rb'{"current": {"\ud800": "1"}}', r"current.\ud800", "surrogate"),
        (b'{\n"a": 1,\n}', "", "line "),
        (b" \n", "", "empty"),
        (b"[" + b"9" * 5000 + b"]", "", "digits"),
        (b"[" * 100_000, "", "nesting"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_would_be_misread_is_refused_by_place(data, path, cause):
    error = refusal(data)
    assert error.path == path
    assert cause in error.message


def test_an_escaped_emoji_is_no_lone_surrogate():
    assert parse_json(rb'["\ud83d\ude00", "\\u0000"]') == ["😀", r"\u0000"]


def test_brackets_in_text_are_not_nesting():
    document = [['[[[\\"[[[', "\\", "{{{"]]
    assert parse_json(json.dumps(document).encode(), max_depth=2) == document
    assert "nesting" in refusal(json.dumps([document]).encode(), max_depth=2).message
