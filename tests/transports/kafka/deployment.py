"""kvart as an operator runs it: real processes, reached over HTTP and Kafka only."""

import json
import os
import signal
import subprocess
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import httpx

from kvart.operations.access.tokens import create_token
from kvart.wiring import open_ledger
from scripts.servers import free_port
from tests.support.command import KVART
from tests.support.forked import Forked, run_forked
from tests.transports.kafka import market
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually


class Process:
    def __init__(self, arguments, environment, log):
        self.log = log
        log.write_text("")
        self.child = self._start(arguments, environment)

    def _start(self, arguments, environment):
        return Forked(arguments, folder=Path.cwd(), environment=environment, stdout=self.log, stderr=self.log)

    def logged(self, event, **fields):
        """Return the matching log lines so far. Every line must be JSON."""
        lines = [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
        return [line for line in lines if event in line["event"] and fields.items() <= line.items()]

    def wait_until_logged(self, event, **fields):
        def found():
            assert self.child.poll() is None, "the process ended"
            return self.logged(event, **fields)

        return eventually(found, f"{event!r} in the log")

    def stop(self, how=signal.SIGTERM):
        self.child.send_signal(how)
        return self.child.wait(PATIENCE_SECONDS)


class InstalledProcess(Process):
    """The installed command, which shares no memory with another process and has loaded only what it needs."""

    def _start(self, arguments, environment):
        with self.log.open("w") as output:
            return subprocess.Popen(
                [KVART, *arguments], env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )


class Deployment:
    def __init__(self, broker, database_url, folder):
        self.broker = broker
        self.options = broker.options | {"database_url": database_url, "scheduler": "off"}
        self._folder = folder
        self._processes = []
        # In this process, which saves starting one.
        with open_ledger(database_url) as ledger:
            self._token = create_token(ledger)
        self.http = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.http:
            self.http.close()
        for process in self._processes:
            process.stop(signal.SIGKILL)
            print(f"--- {process.log.name}\n{process.log.read_text()[-6000:]}")

    def run(self, *arguments):
        result = run_forked(arguments, environment=self._environment(), timeout=PATIENCE_SECONDS)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def start(self, *arguments, **changes):
        log = self._folder / f"{arguments[0]}-{len(self._processes)}.log"
        self._processes.append(Process(arguments, self._environment(**changes), log))
        return self._processes[-1]

    def listen(self, command, **changes):
        """Start `serve` or `api`, and point `http` at it."""
        port = free_port()
        process = self.start(command, "--host", "127.0.0.1", "--port", str(port), **changes)
        if self.http:
            self.http.close()
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{port}",
            headers={"Authorization": f"Bearer {self._token}"},
            timeout=PATIENCE_SECONDS,
            trust_env=False,
        )

        def answers():
            assert process.child.poll() is None, "the process ended"
            with suppress(httpx.TransportError):
                return self.http.get("/healthz").is_success

        eventually(answers, "the API")
        return process

    def post(self, body):
        response = self.http.post("/v1/messages", content=body)
        assert response.status_code == 200, response.text
        assert response.json()["status"] == "accepted"

    def close_day(self, **options):
        return self.http.post(f"/v1/areas/{market.AREA}/closings", json={"through": market.DAY, **options})

    def get(self, path, **query):
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def positions(self, view="current"):
        """Return each supplier's consumption and losses over the day, in kWh."""
        positions = Counter()
        for series in self.get(f"/v1/areas/{market.AREA}/series", view=view, **market.DAY_RANGE)["series"]:
            if series["kind"] in ("consumption", "residual"):
                positions[series["supplier"]] += Decimal(series["total_kwh"])
        return positions

    def corrections(self):
        page = self.get("/v1/corrections", limit=1000)
        assert page["next"] is None
        return page["items"]

    def published(self):
        """Return the highest version of each record on the corrections topic, by its key."""
        records = [(record.key.decode(), json.loads(record.value)) for record in self.broker.read("corrections")]
        return dict(sorted(records, key=lambda record: record[1]["version"]))

    def wait_until_published(self):
        expected = {record["id"]: record for record in self.corrections()}
        eventually(lambda: self.published() == expected, "the topic to agree with the API")

    def metric(self, name):
        """Return the sum of the samples whose lines start with `name`."""
        lines = [line for line in self.http.get("/metrics").text.splitlines() if line.startswith(name)]
        return sum(float(line.rpartition(" ")[2]) for line in lines)

    def _environment(self, **changes):
        return os.environ | {f"KVART_{name.upper()}": str(value) for name, value in (self.options | changes).items()}
