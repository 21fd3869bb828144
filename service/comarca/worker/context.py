"""What the parts of a worker share."""

import logging
from dataclasses import dataclass

from comarca.metrics import Metrics
from comarca.settings import Settings
from comarca.store.database import Database
from comarca.store.job import Job

log = logging.getLogger("comarca.worker")


@dataclass(frozen=True)
class Context:
    settings: Settings
    database: Database
    metrics: Metrics

    def let_go(self, job: Job, *, after_fault: bool) -> None:
        """Log and count what became of a running job, once that has committed."""
        fields = {"job_id": job.id, "state": job.state, "attempts": job.attempts}
        if job.finished:
            self.metrics.job_finished(job.state, job.summary)
            outcome = (
                {name: job.summary[name] for name in ("status", "objective", "gap", "seconds")}
                if job.summary
                else {}
            )
            level = logging.ERROR if job.error else logging.INFO
            log.log(
                level, "job finished", extra=fields | outcome | ({"error": job.error} if job.error else {})
            )
        elif after_fault:
            self.metrics.retries.inc()
            log.warning("job queued for another attempt", extra=fields)
        else:
            log.info("job handed back", extra=fields)
