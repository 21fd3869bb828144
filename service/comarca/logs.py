"""Structured logs on stderr. Fields come from `extra=` and from the enclosing `bound(...)` blocks."""

import json
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

from comarca.settings import Settings

_BOUND: ContextVar[Mapping[str, Any]] = ContextVar("log_fields", default=MappingProxyType({}))
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


@contextmanager
def bound(**fields: Any) -> Iterator[None]:
    """Add the fields to every line that this thread logs inside the block."""
    token = _BOUND.set({**_BOUND.get(), **fields})
    try:
        yield
    finally:
        _BOUND.reset(token)


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    return {**_BOUND.get(), **{name: value for name, value in vars(record).items() if name not in _STANDARD}}


class JsonFormatter(logging.Formatter):
    """One JSON object a line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormatter(logging.Formatter):
    """For people. Values are escaped, so a caller's text can neither forge a line nor drive a terminal."""

    def format(self, record: logging.LogRecord) -> str:
        message = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in record.getMessage())
        fields = "".join(
            f" {name}={json.dumps(value, default=str)}" for name, value in _fields(record).items()
        )
        line = f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower():7} {message}{fields}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def configure(settings: Settings) -> None:
    text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter() if text else JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("comarca").setLevel(settings.log_level.upper())
