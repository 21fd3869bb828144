"""A region's plans. History only grows: the newest is in force, and going back appends a copy."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Connection, exists, insert, select, update

from comarca.store.columns import pack, unpack
from comarca.store.region_tables import plans, regions
from comarca.store.regions import Region
from comarca.store.tables import jobs

Source = Literal["given", "job", "adopted", "restored"]

LAST_VERSION = 2**31 - 1
"""The most that the column holds, or can be compared with."""

JOB_IN_FORCE = exists().where(
    plans.c.job_id == jobs.c.id, regions.c.id == plans.c.region_id, regions.c.plan_version == plans.c.version
)
"""In a query on jobs: the job made a plan that is in force."""


@dataclass(frozen=True)
class PlanVersion:
    version: int
    source: Source
    job_id: str | None
    region_version: int
    """The version of the region's data when the plan came into force."""
    created_at: datetime

    def to_json(self, region: Region) -> dict[str, Any]:
        about = {"region": region.name, "etag": f'"{tag(region, self.version)}"'}
        return about | asdict(self) | {"created_at": self.created_at.isoformat()}


_COLUMNS = [plans.c[field.name] for field in fields(PlanVersion)]


def tag(region: Region, version: int) -> str:
    """The entity tag of one of the region's plans."""
    return f"{region.id[:8]}-plan-{version}"


def get(connection: Connection, region: Region, version: int) -> tuple[PlanVersion, dict[str, str]] | None:
    """One of the region's plans, and its assignment."""
    query = select(*_COLUMNS, plans.c.assignment).filter_by(region_id=region.id, version=version)
    row = connection.execute(query).first()
    return None if row is None else (PlanVersion(*row[:-1]), unpack(row.assignment))


def in_force(connection: Connection, region: Region) -> dict[str, str] | None:
    found = get(connection, region, region.plan_version)
    return None if found is None else found[1]


def history(connection: Connection, region: Region, *, before: int | None, limit: int) -> list[PlanVersion]:
    """The newest plans with versions below `before`."""
    query = select(*_COLUMNS).filter_by(region_id=region.id).order_by(plans.c.version.desc()).limit(limit)
    if before is not None:
        query = query.where(plans.c.version < min(before, LAST_VERSION))
    return [PlanVersion(*row) for row in connection.execute(query)]


def put(
    connection: Connection,
    region: Region,
    assignment: Mapping[str, str],
    now: datetime,
    *,
    source: Source,
    job_id: str | None,
) -> PlanVersion:
    """Put a plan in force in a locked region."""
    plan = PlanVersion(region.plan_version + 1, source, job_id, region.version, now)
    connection.execute(insert(plans), asdict(plan) | {"region_id": region.id, "assignment": pack(assignment)})
    connection.execute(update(regions).where(regions.c.id == region.id).values(plan_version=plan.version))
    return plan
