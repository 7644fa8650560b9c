"""Plays a stream as careful senders and a clerk would: whatever is not acknowledged is tried again."""

import asyncio
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
from aiokafka.errors import KafkaError

from kvart.transports.kafka.clients import open_producer
from kvart.transports.kafka.running import run_blocking
from tests.system.chaos.cluster import PATIENCE_SECONDS, GaveUp
from tests.system.chaos.launcher import Activity
from tests.system.chaos.stream import HTTP, LOSS_SUPPLIERS

PAUSE_SECONDS = 0.03
NEXT_STEPS = {
    "detected": ["send", "send", "send", "waive"],
    "sent": ["approve", "approve", "dispute", "cancel"],
    "approved": ["dispute", "waive"],
    "disputed": ["approve", "cancel"],
    "waived": ["cancel"],
}


def content_of(record):
    """Return what a record must say whatever the order of messages: not its id, version or times."""
    names = "point", "kind", "cause", "party", "counterparty", "status", "from", "to", "kwh", "months", "approved_by"
    return repr([*(record[name] for name in names), [step["event"] for step in record["history"]]])


class Player:
    def __init__(self, cluster, saboteur):
        self._cluster, self._saboteur = cluster, saboteur
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{cluster.port}",
            headers={"Authorization": f"Bearer {cluster.token}"},
            timeout=PATIENCE_SECONDS,
            trust_env=False,
        )
        self.findings = []
        self.seen = Counter()

    def play(self, stream):
        self.request("GET", "/healthz")
        with ThreadPoolExecutor(1) as kafka_lane:
            for number, this in enumerate(stream.rounds):
                placed = [((number, Activity.MESSAGE, index), each) for index, each in enumerate(this.messages)]
                producing = kafka_lane.submit(self._produce, [each for each in placed if each[1].way != HTTP])
                for place, message in placed:
                    if message.way == HTTP:
                        self._begin(place)
                        self._post(message)
                producing.result()
                # Nothing here waits for the consumers. That is the closing's own duty.
                for area in LOSS_SUPPLIERS:
                    self._begin((number, Activity.CLOSING, 0))
                    self._close(area, this.day)
                for decision in this.decisions:
                    self._begin((number, Activity.DECISION, 0))
                    self._decide(decision)

    def request(self, method, path, **options):
        """Return the first answer that is not an outage, and whether an earlier try may have got through."""
        for tries in self._tries(f"{method} {path}"):
            try:
                response = self.http.request(method, path, **options)
            except httpx.TransportError as error:
                self.seen["requests cut off"] += not isinstance(error, httpx.ConnectError)
                continue
            if response.status_code == 503 and "database" in response.text and "retry-after" in response.headers:
                self.seen["requests answered 503"] += 1
            elif response.status_code >= 500:
                self.findings.append(f"{method} {path} was answered {response.status_code}: {response.text}")
            elif response.status_code != 429:
                return response, tries > 0
        raise AssertionError

    def get(self, path, **query):
        response, _ = self.request("GET", path, params=query)
        if not response.is_success:
            raise GaveUp(f"GET {path} was answered {response.status_code}: {response.text}")
        return response.json()

    def records(self, **query):
        page = self.get("/v1/corrections", limit=1000, **query)
        return page["items"] + (self.records(**query | {"cursor": page["next"]}) if page["next"] else [])

    def _begin(self, place):
        self._saboteur.reach(place)
        self._cluster.activity.value = place[1]

    def _tries(self, what):
        deadline, tries = time.monotonic() + PATIENCE_SECONDS, 0
        while time.monotonic() < deadline:
            yield tries
            tries += 1
            self._saboteur.require_health()
            time.sleep(0.2)
        raise GaveUp(f"{what} did not succeed within {PATIENCE_SECONDS} seconds")

    def _produce(self, placed):
        async def produce():
            async with open_producer(self._cluster.broker.settings()) as producer:
                while placed:
                    place, message = placed[0]
                    self._saboteur.reach(place)
                    topic = self._cluster.broker.name(message.way)
                    async with asyncio.timeout(5):
                        await producer.send_and_wait(topic, message.body, partition=place[2] % 2)
                    del placed[0]
                    await asyncio.sleep(PAUSE_SECONDS)

        for _ in self._tries("producing"):
            with suppress(KafkaError, OSError):
                return run_blocking(produce())
        raise AssertionError

    def _post(self, message):
        response, _ = self.request("POST", "/v1/messages", content=message.body)
        if response.json()["status"] not in (["rejected"] if message.is_bad else ["accepted", "duplicate"]):
            self.findings.append(f"{message.body[:20]} was answered {response.status_code}: {response.text}")

    def _close(self, area, day):
        for _ in self._tries(f"closing {area} through {day}"):
            response, _ = self.request("POST", f"/v1/areas/{area}/closings", json={"through": day.isoformat()})
            if response.is_success:
                self.seen["closings"] += 1
                return
            if response.status_code != 409 or "Kafka" not in response.text:
                raise GaveUp(f"closing {area} through {day} was answered {response.status_code}: {response.text}")
            self.seen["closings put off"] += 1

    def _decide(self, decision):
        records = sorted(self.records(point=decision.point, status=",".join(NEXT_STEPS)), key=content_of)
        if not records:
            return
        step_choice, record_choice = divmod(decision.choice, len(records))
        record = records[record_choice]
        steps = NEXT_STEPS[record["status"]]
        # With the version, a step that got through unanswered is refused when it comes again.
        step = {"event": steps[step_choice % len(steps)], "version": record["version"]}
        response, is_repeat = self.request("POST", f"/v1/corrections/{record['id']}/events", json=step)
        if not (response.is_success or (is_repeat and response.status_code == 409)):
            self.findings.append(f"{step} on {record['id']} was answered {response.status_code}: {response.text}")
        self.seen["decisions"] += 1
