"""Jobs, their instances and their events."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", SERIAL, primary_key=True, comment="The order of submission"),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("priority", sa.Integer, nullable=False),
        sa.Column("callback_url", sa.Text),
        sa.Column("region", sa.Text),
        sa.Column("schedule", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("request_digest", sa.Text),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("started_at", MOMENT),
        sa.Column("claimed_at", MOMENT),
        sa.Column("finished_at", MOMENT),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column(
            "fence", sa.Integer, nullable=False, comment="Rises with each claim; only its holder may write"
        ),
        sa.Column("lease_expires_at", MOMENT),
        sa.Column("cancel_requested", sa.Boolean, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("progress", sa.Text),
        sa.Column("summary", sa.Text, comment="The result without its plan, for lists"),
        sa.Column("result", sa.Text),
        sa.UniqueConstraint("id", name="jobs_id_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("jobs_idempotency", "jobs", ["owner", "idempotency_key"], unique=True)
    op.create_index("jobs_queue", "jobs", ["state", "owner", sa.text("priority DESC"), "number"])
    op.create_index("jobs_by_state", "jobs", ["state", "number"])
    op.create_index("jobs_by_owner", "jobs", ["owner", "number"])
    op.create_index("jobs_by_owner_and_state", "jobs", ["owner", "state", "number"])
    op.create_index("jobs_by_name", "jobs", ["name", "number"])
    op.create_index("jobs_by_region", "jobs", ["region", "number"])
    op.create_index("jobs_by_schedule", "jobs", ["schedule", "number"])
    op.create_index("jobs_last_served", "jobs", ["owner", "claimed_at"])
    op.create_index("jobs_by_end", "jobs", ["finished_at"])
    op.create_table(
        "job_instances",
        sa.Column("job_id", sa.Text, _job("job_instances"), primary_key=True),
        sa.Column("document", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "job_events",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("job_id", sa.Text, _job("job_events"), nullable=False),
        sa.Column("at", MOMENT, nullable=False),
        sa.Column("attempt", sa.Integer, nullable=False),
        sa.Column("progress", sa.Text, nullable=False),
    )
    op.create_index("job_events_by_job", "job_events", ["job_id", "number"])


def _job(table: str) -> sa.ForeignKey:
    return sa.ForeignKey("jobs.id", ondelete="CASCADE", name=f"{table}_job_id_fkey")
