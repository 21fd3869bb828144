"""From a request to a queued job."""

import hashlib
import json
import logging
import re
from collections.abc import Callable
from typing import Any

from flask import Response, g, request, url_for
from sqlalchemy import Connection

from comarca.api.callbacks import check_callback
from comarca.api.context import context
from comarca.api.limits import read_within_limits
from comarca.api.problems import Problem
from comarca.api.schemas import HandlingSchema, SubmissionSchema
from comarca.formats.errors import InputError
from comarca.formats.fields import load
from comarca.model.instance import Instance
from comarca.store import jobs
from comarca.store.job import Job

log = logging.getLogger(__name__)

IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A repeat with the same key and body returns the same job.",
    "schema": {"type": "string", "pattern": "^[ -~]{1,255}$"},
}


def idempotency(document: Any) -> dict[str, Any]:
    """The fields of `NewJob` that recognise a repeat of this request; none without the header."""
    key = request.headers.get("Idempotency-Key")
    if key is None:
        return {}
    if not re.fullmatch("[ -~]{1,255}", key):
        raise InputError.at("Idempotency-Key", "Must be 1 to 255 printable ASCII characters.")
    canonical = json.dumps([request.path, document], sort_keys=True).encode()
    return {"idempotency_key": key, "request_digest": hashlib.sha256(canonical).hexdigest()}


def read_submission(body: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], Instance]:
    """Validate a submission. Return its instance document, what it says beside that, and the instance."""
    beside = HandlingSchema().fields.keys()
    instance, _ = read_within_limits(body, SubmissionSchema)
    handling = load(HandlingSchema(), {name: value for name, value in body.items() if name in beside})
    check_callback(handling.get("callback_url"))
    document = {name: value for name, value in body.items() if name not in beside}
    return document, handling, instance


def accept(submit: Callable[[Connection], tuple[Job, bool]]) -> Response:
    """Run `submit`, which ends in `jobs.submit`, in a transaction and answer 202 with its job."""
    try:
        with context().database.write() as connection:
            job, created = submit(connection)
            job = job if created else jobs.get(connection, job.id) or job
    except jobs.KeyReused:
        raise InputError.at(
            "Idempotency-Key", "This key was used for another request; use a new key."
        ) from None
    except jobs.QueueFull:
        most = context().settings.max_queued_jobs
        detail = f"You have too many jobs queued; the limit, max_queued_jobs, is {most}."
        raise Problem(429, detail, limit="max_queued_jobs", headers={"Retry-After": "10"}) from None
    g.job_id = job.id
    response = job_response(job, 202)
    response.location = url_for("jobs.read", job_id=job.id)
    if created:
        log.info("job accepted", extra={"job_id": job.id, "owner": job.owner})
    else:
        response.headers["Idempotent-Replayed"] = "true"
    return response


def job_response(job: Job, status: int = 200) -> Response:
    return Response(job.to_text() + "\n", status, mimetype="application/json")
