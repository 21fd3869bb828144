"""`comarca api`"""

from comarca.cli.service import service_command, shared_metrics
from comarca.settings import Settings


@service_command("api", "api")
def command(settings: Settings) -> None:
    """Serve the HTTP API alone, on a database that `comarca migrate` has prepared."""
    with shared_metrics():
        from comarca.api.server import listen, run_api

        run_api(settings, listen(settings))
