"""Probes and metrics. They need no key."""

from collections.abc import Iterator

from flask import Response, jsonify
from flask_smorest import Blueprint
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import Connection

from comarca.api.callbacks import callback_gauge
from comarca.api.context import context
from comarca.api.problems import RETRY_SOON, Problem
from comarca.api.schedules import schedule_gauges
from comarca.api.schemas import HealthSchema
from comarca.metrics import CONTENT_TYPE
from comarca.store import jobs, schema
from comarca.store.database import Unavailable, clock

blueprint = Blueprint("health", __name__, description="For probes and Prometheus; no key is needed.")


@blueprint.get("/healthz")
@blueprint.doc(security=[])
@blueprint.response(200, HealthSchema)
def alive() -> Response:
    """The process answers"""
    return jsonify(status="ok")


@blueprint.get("/readyz")
@blueprint.doc(security=[])
@blueprint.response(200, HealthSchema)
def ready() -> Response:
    """The database answers and is migrated"""
    with context().database.read() as connection:
        if not schema.is_current(connection):
            raise Problem(503, "The database is not migrated; run comarca migrate.", headers=RETRY_SOON)
    return jsonify(status="ok")


@blueprint.get("/metrics")
@blueprint.doc(
    security=[], responses={200: {"description": "Prometheus text.", "content": {"text/plain": {}}}}
)
def metrics() -> Response:
    """Metrics for Prometheus"""
    try:
        with context().database.read() as connection:
            stored = list(_stored_gauges(connection))
    except Unavailable:
        stored = []
    up = GaugeMetricFamily("comarca_database_up", "Whether the database answered this scrape.", bool(stored))
    return Response(context().metrics.exposition([*stored, up]), content_type=CONTENT_TYPE)


def _stored_gauges(connection: Connection) -> Iterator[GaugeMetricFamily]:
    by_state = GaugeMetricFamily("comarca_jobs", "Jobs in the database.", labels=["state"])
    for state, count in jobs.counts(connection).items():
        by_state.add_metric([state], count)
    yield by_state
    yield from schedule_gauges(connection)
    yield callback_gauge(connection)
    oldest = jobs.oldest_queued(connection)
    age = 0.0 if oldest is None else (clock(connection) - oldest).total_seconds()
    yield GaugeMetricFamily(
        "comarca_queue_oldest_seconds", "Age of the oldest queued job; 0 if there is none.", age
    )
