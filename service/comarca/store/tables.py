"""The tables of jobs. A change here needs a revision in `migrations/`."""

from sqlalchemy import Boolean, Column, ForeignKey, Index, Integer, MetaData, Table, Text

from comarca.store.columns import Json, Moment, Packed, Serial

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_N_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True, comment="The order of submission"),
    Column("id", Text, nullable=False, unique=True),
    Column("owner", Text, nullable=False),
    Column("name", Json),
    Column("state", Text, nullable=False),
    Column("priority", Integer, nullable=False),
    Column("callback_url", Text),
    Column("region", Text),
    Column("schedule", Text),
    Column("idempotency_key", Text),
    Column("request_digest", Text),
    Column("created_at", Moment, nullable=False),
    Column("started_at", Moment),
    Column("claimed_at", Moment),
    Column("finished_at", Moment),
    Column("attempts", Integer, nullable=False),
    Column("fence", Integer, nullable=False, comment="Rises with each claim; only its holder may write"),
    Column("lease_expires_at", Moment),
    Column("cancel_requested", Boolean, nullable=False),
    Column("error", Json),
    Column("progress", Json),
    Column("summary", Json, comment="The result without its plan, for lists"),
    Column("result", Json),
    Index("jobs_idempotency", "owner", "idempotency_key", unique=True),
    Index("jobs_by_state", "state", "number"),
    Index("jobs_by_owner", "owner", "number"),
    Index("jobs_by_owner_and_state", "owner", "state", "number"),
    Index("jobs_by_name", "name", "number"),
    Index("jobs_by_region", "region", "number"),
    Index("jobs_by_schedule", "schedule", "number"),
    Index("jobs_last_served", "owner", "claimed_at"),
    Index("jobs_by_end", "finished_at"),
    sqlite_autoincrement=True,
)
Index("jobs_queue", jobs.c.state, jobs.c.owner, jobs.c.priority.desc(), jobs.c.number)

job_instances = Table(
    "job_instances",
    metadata,
    Column("job_id", ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    Column("document", Packed, nullable=False),
)

job_events = Table(
    "job_events",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("job_id", ForeignKey(jobs.c.id, ondelete="CASCADE"), nullable=False),
    Column("at", Moment, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("progress", Json, nullable=False),
    Index("job_events_by_job", "job_id", "number"),
)
