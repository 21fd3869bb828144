"""Request bodies, read within the limits."""

import gzip
import io
import zlib
from typing import IO, Any

from flask import request

from comarca.api.context import context
from comarca.api.problems import Problem
from comarca.api.waiting import begin_heavy_work
from comarca.formats.errors import InputError, quoted
from comarca.formats.json import parse_json

_LARGE_BYTES = 1 << 20
_CHUNK_BYTES = 1 << 18


def read_body() -> bytes:
    """The body, unzipped if it came gzipped."""
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        detail = f"Content-Encoding {quoted(encoding)} is not supported; use gzip or none."
        raise Problem(415, detail, headers={"Accept-Encoding": "gzip"})
    _check_size(request.content_length or 0, "")
    try:
        data = _read_within_limit(request.stream, "")
    except OSError:
        raise Problem(400, "The body was cut short or its chunks are malformed.") from None
    if not encoding.endswith("gzip"):
        if len(data) > _LARGE_BYTES:
            begin_heavy_work()
        return data
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), " once unzipped", heavy=True)
    except (OSError, EOFError, zlib.error):
        raise Problem(400, "The body is not whole gzip, as Content-Encoding says it is.") from None


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, when: str, *, heavy: bool = False) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        data.write(chunk)
        _check_size(data.tell(), when)
        if heavy and data.tell() > _LARGE_BYTES:
            begin_heavy_work()
    return data.getvalue()


def _check_size(size: int, when: str) -> None:
    most = context().settings.max_body_mb
    if size > most << 20:
        raise Problem(
            413, f"The body is too large{when}; the limit, max_body_mb, is {most} MiB.", limit="max_body_mb"
        )


def read_json(*, optional: bool = False) -> dict[str, Any]:
    """The body as a JSON object, whatever its Content-Type says. An `optional` one may be empty."""
    data = read_body()
    if optional and not data:
        return {}
    try:
        document = parse_json(data, context().settings.max_nesting)
    except InputError as error:
        first = error.errors[0]
        if "nesting" in first.message and not first.path:
            raise Problem.of_fields(error.errors, limit="max_nesting") from None
        raise Problem.of_fields(error.errors, status=422 if first.path else 400) from None
    if not isinstance(document, dict):
        raise InputError.at("", "The body must be a JSON object.")
    return document
