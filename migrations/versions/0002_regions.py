"""Regions with their plans, schedules with their runs, and callbacks."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_regions()
    _create_schedules()
    _create_deliveries()


def _create_regions() -> None:
    op.create_table(
        "regions",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, comment="Tells apart regions that had the same name"),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("units", sa.Integer, nullable=False),
        sa.Column("plan_version", sa.Integer, nullable=False, comment="The plan in force; 0 for none"),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("updated_at", MOMENT, nullable=False),
        sa.UniqueConstraint("id", name="regions_id_key"),
    )
    op.create_index("regions_by_name", "regions", ["name", "owner"], unique=True)
    op.create_table(
        "region_versions",
        sa.Column("region_id", sa.Text, _key("region_versions", "region", "CASCADE"), primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("units", sa.Integer, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "plans",
        sa.Column("region_id", sa.Text, _key("plans", "region", "CASCADE"), primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("job_id", sa.Text, comment="No foreign key: a plan outlives its job"),
        sa.Column("region_version", sa.Integer, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("assignment", sa.LargeBinary, nullable=False),
    )
    op.create_index("plans_by_job", "plans", ["job_id"])


def _create_schedules() -> None:
    op.create_table(
        "schedules",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("region_id", sa.Text, _key("schedules", "region", None), nullable=False),
        sa.Column("cron", sa.Text, nullable=False),
        sa.Column("timezone", sa.Text, nullable=False),
        sa.Column("request", sa.Text, nullable=False, comment="What each run asks for"),
        sa.Column("next_fire_at", MOMENT, comment="The earliest fire time with no run; NULL while paused"),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("last_success_at", MOMENT),
        sa.Column("last_run_failed", sa.Boolean, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_digest", sa.Text),
        sa.UniqueConstraint("id", name="schedules_id_key"),
    )
    op.create_index("schedules_due", "schedules", ["next_fire_at"])
    op.create_index("schedules_by_region", "schedules", ["region_id"])
    op.create_table(
        "runs",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("job_id", sa.Text, _key("runs", "job", "CASCADE"), nullable=False),
        sa.Column("region_id", sa.Text, _key("runs", "region", "CASCADE"), nullable=False),
        sa.Column("schedule_id", sa.Text, _key("runs", "schedule", "SET NULL")),
        sa.Column("fire_time", MOMENT),
        sa.Column("region_version", sa.Integer, nullable=False),
        sa.Column("plan_version", sa.Integer, nullable=False, comment="The plan that it started from"),
        sa.Column("adopt", sa.Boolean, nullable=False),
        sa.Column("outcome", sa.Text, comment="NULL until the job ends"),
        sa.Column("moves", sa.Integer),
        sa.UniqueConstraint("job_id", name="runs_job_id_key"),
    )
    op.create_index("runs_once", "runs", ["schedule_id", "fire_time"], unique=True)
    op.create_index("runs_by_outcome", "runs", ["schedule_id", "outcome"])
    op.create_index("runs_by_region", "runs", ["region_id", "number"])


def _create_deliveries() -> None:
    op.create_table(
        "deliveries",
        sa.Column(
            "job_id", sa.Text, primary_key=True, comment="No foreign key: a deleted job is still reported"
        ),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("next_attempt_at", MOMENT),
        sa.Column("last_error", sa.Text),
        sa.Column("body", sa.LargeBinary, comment="Dropped once no attempt remains"),
    )
    op.create_index("deliveries_due", "deliveries", ["next_attempt_at"])
    op.create_index("deliveries_by_state", "deliveries", ["state", "created_at"])


def _key(table: str, parent: str, on_delete: str | None) -> sa.ForeignKey:
    return sa.ForeignKey(f"{parent}s.id", ondelete=on_delete, name=f"{table}_{parent}_id_fkey")
