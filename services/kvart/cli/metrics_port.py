"""The port on which a consumer or a worker answers Prometheus and probes. No answer touches the database."""

import socket
import threading
from http.server import ThreadingHTTPServer
from urllib.parse import urlsplit

from prometheus_client import MetricsHandler

from kvart import heartbeats
from kvart.domain.errors import ConflictError


def serve_metrics(host: str, port: int, stall_seconds: float) -> None:
    class Handler(MetricsHandler):
        timeout = 30

        def do_GET(self) -> None:
            path = urlsplit(self.path).path
            if path not in ("/healthz", "/readyz"):
                super().do_GET()
                return
            silences = heartbeats.silences()
            if stuck := sorted(loop for loop, seconds in silences.items() if seconds > stall_seconds):
                self._answer(503, f"stuck for over {stall_seconds} seconds: {', '.join(stuck)}")
            elif path == "/readyz" and not silences:
                self._answer(503, "not started: the database has yet to be opened")
            else:
                self._answer(200, "ok")

        def _answer(self, status: int, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    class Server(ThreadingHTTPServer):
        def handle_error(self, *_: object) -> None:
            """Say nothing of a client that hung up. The default would break the log's JSON with a traceback."""

    try:
        Server.address_family = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0][0]
        server = Server((host, port), Handler)
    except OSError as error:
        raise ConflictError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
