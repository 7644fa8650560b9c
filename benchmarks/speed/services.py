"""kvart's services as real processes, on topics of their own."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.speed.load import Network, Values, utilts
from benchmarks.speed.rig import Rig, WrongResultError, require_equal, require_series, take
from kvart.settings import Settings
from kvart.transports.kafka.clients import connection_options, open_admin, open_consumer, open_producer
from kvart.transports.kafka.topics import METER_VALUES, OUTBOUND, SIZE_LIMITS, create_missing_topics, topic_name
from kvart.wiring import open_ledger

PARTITIONS = 2
_KVART = (str(Path(sys.executable).with_name("kvart")),)
_PATIENCE_SECONDS = 600
# A collector sends as the meters answer, so the times in its messages spread over the morning.
_SENDING_MINUTES = 180

# A message and its partition.
Addressed = tuple[bytes, int]


def one_point_each(values: Values) -> list[bytes]:
    return [utilts(part, number * 7 % _SENDING_MINUTES) for number, part in enumerate(values.in_parts(1))]


def thousand_points_each(values: Values) -> list[bytes]:
    return list(map(utilts, values.in_parts()))


def in_turn(bodies: Sequence[bytes]) -> list[Addressed]:
    return [(body, number % PARTITIONS) for number, body in enumerate(bodies)]


class Process:
    """A running command, and what its log has said."""

    def __init__(self, command: Sequence[str], environment: dict[str, str]) -> None:
        self.child = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.stored = self.partitions = self.joins = 0
        self.lines: list[bytes] = []
        self._reader = threading.Thread(target=self._follow_log, daemon=True)
        self._reader.start()

    def kill(self) -> None:
        with self.child:
            self.child.kill()
            self._reader.join()

    def _follow_log(self) -> None:
        for line in self.child.stdout or ():
            self.lines.append(line)
            if b"stored a batch" in line:
                self.stored += json.loads(line)["messages"]
            elif b"joined the consumer group" in line:
                self.partitions = json.loads(line)["partitions"]
                self.joins += 1


class Deployment:
    def __init__(self, url: str, broker: str, stack: ExitStack, **settings: object) -> None:
        name = f"bench-{uuid.uuid4().hex[:8]}"
        options = {
            "database_url": url,
            "scheduler": False,
            "log_level": "info",
            "kafka_bootstrap_servers": broker,
            "kafka_topic_prefix": name,
            "kafka_consumer_group": name,
            "kafka_partitions": PARTITIONS,
            **settings,
        }
        self._settings, self._stack = Settings.model_validate(options), stack
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("KVART_")}
        self.environment |= {f"KVART_{key.upper()}": str(value) for key, value in options.items()}
        self._processes: list[Process] = []
        self._consumers: list[Process] = []
        self._sent = 0
        self._joins: list[int] = []
        self.ledger = stack.enter_context(open_ledger(url))
        asyncio.run(self._create_topics())
        stack.callback(lambda: asyncio.run(self._delete_topics()))

    @classmethod
    @contextmanager
    def open(cls, rig: Rig, kind: str, networks: Sequence[Network], **settings: object) -> Iterator["Deployment"]:
        with ExitStack() as stack:
            deployment = cls(stack.enter_context(rig.database(kind)), rig.kafka.address, stack, **settings)
            for network in networks:
                take(deployment.ledger, *network.structure())
            yield deployment

    def start(self, *arguments: str, program: Sequence[str] = _KVART) -> Process:
        process = Process([*program, *arguments], self.environment)
        self._stack.callback(process.kill)
        self._processes.append(process)
        if arguments[0] in ("consumer", "serve"):
            self._consumers.append(process)
            # There are two input topics.
            share = 2 * PARTITIONS // len(self._consumers)
            self.wait_until(lambda: all(each.partitions == share for each in self._consumers))
        return process

    def fill(self, messages: Sequence[Addressed], topic: str = METER_VALUES) -> None:
        """The consumers are paused meanwhile, so that they start warm, together, and on a full topic."""
        for each in self._consumers:
            each.child.send_signal(signal.SIGSTOP)
        self.send(messages, topic)
        for each in self._consumers:
            each.child.send_signal(signal.SIGCONT)

    def send(self, messages: Sequence[Addressed], topic: str) -> None:
        self._joins = [each.joins for each in self._consumers]
        asyncio.run(self._produce(messages, topic_name(self._settings, topic)))
        self._sent += len(messages)

    def stored_by_each(self) -> list[int]:
        return [each.stored for each in self._consumers]

    def has_stored_all(self) -> bool:
        return sum(self.stored_by_each()) >= self._sent

    def wait_for_all(self) -> None:
        """A rebalance or a message that is read twice would be timed as if it were the work."""
        self.wait_until(self.has_stored_all)
        require_equal("the consumers' joinings", [each.joins for each in self._consumers], self._joins)
        require_equal("the number of messages stored", sum(self.stored_by_each()), self._sent)

    def seconds_to_store(self, messages: Sequence[Addressed], topic: str = METER_VALUES) -> float:
        self.fill(messages, topic)
        started = time.perf_counter()
        self.wait_for_all()
        return time.perf_counter() - started

    def published(self) -> int:
        """Return how many Ediel messages have gone out."""
        return asyncio.run(self._count(topic_name(self._settings, OUTBOUND)))

    def require_sums(self, network: Network, values: Values) -> None:
        require_series("kvart", self.ledger, network, values)

    def wait_until(self, is_done: Callable[[], object], pause: float = 0.005) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not is_done():
            if time.monotonic() > deadline or any(each.child.poll() is not None for each in self._processes):
                logs = b"".join(line for each in self._processes for line in each.lines[-5:])
                raise WrongResultError(f"a service has ended or is stuck:\n{logs.decode()}")
            time.sleep(pause)

    async def _produce(self, messages: Sequence[Addressed], topic: str) -> None:
        async with open_producer(self._settings) as producer:
            await asyncio.gather(*[await producer.send(topic, body, partition=place) for body, place in messages])

    async def _count(self, topic: str) -> int:
        async with open_consumer(AIOKafkaConsumer(**connection_options(self._settings))) as reader:
            ends = await reader.end_offsets([TopicPartition(topic, number) for number in range(PARTITIONS)])
        return sum(ends.values())

    async def _create_topics(self) -> None:
        async with open_admin(self._settings) as admin:
            await create_missing_topics(admin, self._settings)

    async def _delete_topics(self) -> None:
        async with open_admin(self._settings) as admin:
            await admin.delete_topics([topic_name(self._settings, topic) for topic in SIZE_LIMITS])
