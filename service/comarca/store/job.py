"""A job's row, and its form in the API."""

import json
from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, get_args

from comarca.store.columns import encode
from comarca.store.tables import jobs

FinalState = Literal["succeeded", "failed", "cancelled"]
State = Literal["queued", "running", FinalState]
STATES: tuple[State, ...] = get_args(State)


@dataclass(frozen=True)
class Job:
    number: int
    id: str
    owner: str
    name: str | None
    state: State
    priority: int
    callback_url: str | None
    region: str | None
    schedule: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int
    fence: int
    cancel_requested: bool
    error: dict[str, str] | None
    progress: dict[str, Any] | None
    summary: dict[str, Any] | None
    """The result without its plan."""
    result_text: str | None = None
    """The whole result as JSON, where the query asked for it."""

    @property
    def finished(self) -> bool:
        return self.state not in ("queued", "running")

    @cached_property
    def result(self) -> dict[str, Any] | None:
        return None if self.result_text is None else dict(json.loads(self.result_text))

    def to_json(self) -> dict[str, Any]:
        """The job as lists show it, with the summary as its `result`."""
        return self._head() | {"result": self.summary}

    def to_text(self) -> str:
        """The job as JSON. The stored result is spliced in unparsed, since it may run to megabytes."""
        return f'{encode(self._head())[:-1]},"result":{self.result_text or encode(self.summary)}}}'

    def _head(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "name": self.name,
            "owner": self.owner,
            "state": self.state,
            "priority": self.priority,
            "region": self.region,
            "schedule": self.schedule,
            "created_at": self.created_at.isoformat(),
            "started_at": self.started_at and self.started_at.isoformat(),
            "finished_at": self.finished_at and self.finished_at.isoformat(),
            "attempts": self.attempts,
            "cancel_requested": self.cancel_requested,
            "progress": self.progress,
            "error": self.error,
        }


COLUMNS = tuple(jobs.c[field.name] for field in fields(Job)[:-1])
"""The columns from which `Job(*row)` is built."""
