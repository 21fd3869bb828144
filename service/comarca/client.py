"""A client for the Comarca service. It needs only the standard library.

from comarca.client import Client

client = Client("http://127.0.0.1:8000")
job = client.wait(client.submit(instance).id)
print(job.result["assignment"])
"""

import gzip
import http.client
import json
import math
import os
import random
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeVar
from urllib.parse import quote, urlencode, urlsplit

__all__ = ["Client", "Job", "Plan", "Region", "Schedule", "ServiceError"]

_DEFAULT_URL = "http://127.0.0.1:8000"
_TRANSIENT = (None, 429, 502, 503, 504)
_LONGEST_PAUSE = 30.0
_LONGEST_POLL = 20.0
_GZIP_FROM = 1 << 16


class ServiceError(Exception):
    """`status` is None where no answer came. `errors` holds the `path` and `message` of each bad field."""

    def __init__(self, status: int | None, detail: str, errors: list[dict[str, str]] | None = None):
        super().__init__(detail)
        self.status, self.detail, self.errors = status, detail, errors or []


@dataclass(frozen=True)
class Job:
    id: str
    name: str | None
    state: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    created_at: str
    started_at: str | None
    finished_at: str | None
    attempts: int
    progress: dict[str, Any] | None
    result: dict[str, Any] | None
    error: dict[str, str] | None

    @property
    def finished(self) -> bool:
        return self.state not in ("queued", "running")


@dataclass(frozen=True)
class Region:
    name: str
    version: int
    etag: str
    plan_version: int
    instance: dict[str, Any] | None
    """Only `Client.region` fills it in."""


@dataclass(frozen=True)
class Plan:
    region: str
    version: int
    etag: str
    job_id: str | None
    assignment: dict[str, str]


@dataclass(frozen=True)
class Schedule:
    id: str
    region: str
    cron: str
    timezone: str
    paused: bool
    adopt: bool
    when: Literal["invalid", "always"]
    realignment: dict[str, Any] | None
    options: dict[str, Any] | None
    next_fire_times: list[str]
    last_run: dict[str, Any] | None


_Record = TypeVar("_Record", Job, Region, Plan, Schedule)


def _record(kind: type[_Record], document: Any) -> _Record:
    """Fields that a newer service adds are left out."""
    return kind(**{field.name: document.get(field.name) for field in fields(kind)})


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would hand the key to another address, and turn a POST into a GET."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Client:
    """`url` and `key` default to $COMARCA_URL and $COMARCA_KEY.

    A request is retried, with back-off, when the service is unreachable or busy.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, retries: int = 5, timeout: float = 120
    ):
        self.url = (url or os.environ.get("COMARCA_URL") or _DEFAULT_URL).rstrip("/")
        if urlsplit(self.url).scheme not in ("http", "https"):
            raise ValueError(f"The URL must start with http:// or https://; it is {self.url!r}.")
        self._key = (key or os.environ.get("COMARCA_KEY", "")).strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise ValueError("The key must be printable ASCII.")
        self._retries, self._timeout = retries, timeout
        local = urlsplit(self.url).hostname in ("127.0.0.1", "::1", "localhost")
        self._opener = urllib.request.build_opener(
            _NoRedirects, urllib.request.ProxyHandler({} if local else None)
        )

    def submit(
        self, instance: Mapping[str, Any], *, idempotency_key: str | None = None, **fields: Any
    ) -> Job:
        """Queue a job; a retry never queues a second. `fields`, such as `priority`, are added to the body."""
        return _record(Job, self._call("POST", ["jobs"], {**instance, **fields}, _once(idempotency_key)))

    def job(self, job_id: str, *, wait: float = 0) -> Job:
        """The job as it stands, after waiting up to `wait` seconds for its end."""
        return _record(Job, self._call("GET", ["jobs", job_id], query={"wait": wait}))

    def wait(self, job_id: str, *, timeout: float = math.inf) -> Job:
        """The job once it has ended, however it ended. TimeoutError leaves it running."""
        deadline = time.monotonic() + timeout
        while True:
            seconds = max(0.0, min(deadline - time.monotonic(), _LONGEST_POLL, self._timeout / 2))
            if (job := self.job(job_id, wait=round(seconds, 3))).finished:
                return job
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {job_id} is still {job.state} after {timeout:g} s.")

    def cancel(self, job_id: str) -> Job:
        """Stop the job and keep its best plan, which `wait` then returns."""
        return _record(Job, self._call("POST", ["jobs", job_id, "cancel"]))

    def put_region(self, name: str, instance: Mapping[str, Any], *, if_match: str | None = None) -> Region:
        """Store the region's data. With an etag as `if_match`, someone else's change raises a 412."""
        return _record(Region, self._call("PUT", ["regions", name], instance, {"If-Match": if_match}))

    def region(self, name: str) -> Region:
        return _record(Region, self._call("GET", ["regions", name]))

    def delete_region(self, name: str) -> None:
        self._call("DELETE", ["regions", name])

    def plan(self, region: str) -> Plan:
        """The plan in force."""
        return _record(Plan, self._call("GET", ["regions", region, "plan"]))

    def put_plan(self, region: str, *, if_match: str | None = None, **source: Any) -> Plan:
        """Put a plan in force. `source` is one of `job_id`, `assignment` and an earlier `version`."""
        return _record(Plan, self._call("PUT", ["regions", region, "plan"], source, {"If-Match": if_match}))

    def realign(self, region: str, *, idempotency_key: str | None = None, **fields: Any) -> Job:
        """Realign now. `fields` are such as `realignment`, `options` and `adopt`."""
        return _record(
            Job, self._call("POST", ["regions", region, "realignments"], fields, _once(idempotency_key))
        )

    def create_schedule(
        self, region: str, cron: str, *, idempotency_key: str | None = None, **fields: Any
    ) -> Schedule:
        """`fields` are such as `timezone`, `realignment` and `adopt`."""
        body = {"region": region, "cron": cron, **fields}
        return _record(Schedule, self._call("POST", ["schedules"], body, _once(idempotency_key)))

    def schedules(self, region: str | None = None) -> Iterator[Schedule]:
        query = {"region": region}
        while True:
            page = self._call("GET", ["schedules"], query=query)
            yield from (_record(Schedule, schedule) for schedule in page["schedules"])
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def change_schedule(self, schedule_id: str, **fields: Any) -> Schedule:
        """Change the given fields; `paused=True` pauses it."""
        return _record(Schedule, self._call("PATCH", ["schedules", schedule_id], fields))

    def delete_schedule(self, schedule_id: str) -> None:
        self._call("DELETE", ["schedules", schedule_id])

    def _call(
        self,
        method: str,
        path: list[str],
        body: Mapping[str, Any] | None = None,
        headers: Mapping[str, str | None] | None = None,
        *,
        query: Mapping[str, Any] | None = None,
    ) -> Any:
        address = "/".join([self.url, "v1", *(quote(part, safe="") for part in path)])
        if given := {name: value for name, value in (query or {}).items() if value}:
            address += "?" + urlencode(given)
        request = urllib.request.Request(address, method=method)
        for name, value in {"Authorization": self._key and f"Bearer {self._key}", **(headers or {})}.items():
            if value:
                request.add_header(name, value)
        if body is not None:
            _attach(request, body)
        attempt = 0
        while True:
            try:
                return self._send(request)
            except _Failure as failure:
                status = failure.error.status
                if attempt and method == "DELETE" and status == 404:
                    return None
                if attempt >= self._retries or status not in _TRANSIENT:
                    raise failure.error from None
                time.sleep(
                    min(max(failure.retry_after, random.uniform(0.1, 0.2) * 2**attempt), _LONGEST_PAUSE)
                )
                attempt += 1

    def _send(self, request: urllib.request.Request) -> Any:
        try:
            with self._opener.open(request, timeout=self._timeout) as response:
                status, data = response.status, response.read()
        except urllib.error.HTTPError as answer:
            with answer:
                pause = answer.headers.get("Retry-After", "")
                raise _Failure(_problem(answer), int(pause) if pause.isdecimal() else 0) from None
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise _Failure(ServiceError(None, f"No answer from {self.url}: {cause}")) from None
        try:
            return json.loads(data) if data else None
        except ValueError:
            raise ServiceError(
                status, f"{self.url} did not answer with JSON; is it a Comarca service?"
            ) from None


class _Failure(Exception):
    def __init__(self, error: ServiceError, retry_after: float = 0):
        self.error, self.retry_after = error, retry_after


def _once(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or str(uuid.uuid4())}


def _attach(request: urllib.request.Request, body: Mapping[str, Any]) -> None:
    data = json.dumps(dict(body), separators=(",", ":")).encode()
    if len(data) >= _GZIP_FROM:
        data = gzip.compress(data, compresslevel=1)
        request.add_header("Content-Encoding", "gzip")
    request.data = data
    request.add_header("Content-Type", "application/json")


def _problem(answer: urllib.error.HTTPError) -> ServiceError:
    try:
        document = json.load(answer)
        return ServiceError(answer.code, document["detail"], document.get("errors"))
    except (OSError, http.client.HTTPException, ValueError, KeyError, TypeError):
        return ServiceError(answer.code, f"The service answered {answer.code} {answer.reason}.")
