"""A lone worker's port: `/metrics`, `/healthz` and `/readyz`."""

import errno
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from comarca.metrics import CONTENT_TYPE, Metrics
from comarca.settings import Settings, SettingsError
from comarca.worker.pool import Pool

USUAL_PORT = 9464


def serve_probes(settings: Settings, metrics: Metrics, pool: Pool) -> int:
    """Answer from a background thread, and return the port."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, metrics.exposition())
            elif probe := {"/healthz": pool.alive, "/readyz": pool.ready}.get(path):
                self._answer(*((200, b"ok\n") if probe() else (503, b"unavailable\n")))
            else:
                self._answer(404, b"Try /metrics, /healthz or /readyz.\n")

        def _answer(self, status: int, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """Probes and scrapes would drown the log."""

    server = _bind(settings, Handler)
    threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()
    return server.server_port


def _bind(settings: Settings, handler: type[BaseHTTPRequestHandler]) -> ThreadingHTTPServer:
    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET

    port = USUAL_PORT if settings.metrics_port is None else settings.metrics_port
    try:
        return Server((settings.host, port), handler)
    except OSError as error:
        if settings.metrics_port is None and error.errno == errno.EADDRINUSE:
            return Server((settings.host, 0), handler)
        cure = "Choose another --host or --metrics-port."
        raise SettingsError(f"Cannot listen on {settings.host}:{port}: {error.strerror}. {cure}") from None
