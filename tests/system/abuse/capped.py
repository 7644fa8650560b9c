"""A real `kvart api` under a memory cap, and requests written byte by byte."""

import http.client
import os
import resource
import socket
from contextlib import contextmanager, suppress

import httpx

from kvart.operations.access.tokens import create_token
from kvart.wiring import open_ledger
from scripts.servers import free_port
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually
from tests.transports.kafka.deployment import InstalledProcess

MIB = 2**20
# Of data: the heap and threads' stacks. The largest uploads that the tests send at once come to more than this.
CAP_BYTES = 1280 * MIB


class CappedApi:
    def __init__(self, process, port, tokens):
        self.process, self.port, self.tokens = process, port, tokens
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}", headers=self.bearer(None), timeout=900, trust_env=False
        )

    def bearer(self, party):
        return {"Authorization": f"Bearer {self.tokens[party]}"}

    def connect(self):
        connection = socket.socket()
        # A small window, or the kernel would read a large answer on the test's behalf.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        connection.settimeout(PATIENCE_SECONDS)
        connection.connect(("127.0.0.1", self.port))
        return connection

    def begin(self, line, *headers, party=None):
        """Send a request's head, and return the open connection."""
        connection = self.connect()
        head = [f"{line} HTTP/1.1", "Host: kvart", f"Authorization: Bearer {self.tokens[party]}", *headers]
        connection.sendall("\r\n".join([*head, "", ""]).encode())
        return connection


def answer(connection):
    with connection:
        response = http.client.HTTPResponse(connection)
        response.begin()
        return response.status, response.read().decode()


@contextmanager
def capped_api(folder, **settings):
    url, port = f"sqlite:///{folder}/kvart.db", free_port()
    with open_ledger(url) as ledger:
        tokens = {party: create_token(ledger, party) for party in (None, "S1", "S2")}
    environment = os.environ | {f"KVART_{name.upper()}": str(value) for name, value in settings.items()}
    # BLAS sets memory aside for each core, which would make the cap depend on the machine.
    environment |= {"KVART_DATABASE_URL": url, "OPENBLAS_NUM_THREADS": "1"}
    process = InstalledProcess(["api", "--port", str(port)], environment, folder / "api.log")
    api = CappedApi(process, port, tokens)

    def answers():
        assert process.child.poll() is None, process.log.read_text()
        with suppress(httpx.TransportError):
            return api.http.get("/healthz").is_success

    try:
        resource.prlimit(process.child.pid, resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
        eventually(answers, "the API")
        yield api
        assert answers()
        assert process.logged("", level="error") == []
    finally:
        api.http.close()
        process.child.kill()
        process.child.wait()
