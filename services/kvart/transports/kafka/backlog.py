"""How far the consumer group has come, as the broker sees it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, for_code
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_fixed

from kvart.domain.errors import ConflictError
from kvart.settings import Settings
from kvart.transports.kafka.clients import connection_options, open_admin, open_consumer
from kvart.transports.kafka.running import run_blocking
from kvart.transports.kafka.topics import INPUTS, create_missing_topics, topic_name

REACHABLE_SECONDS = 2
CLOSING_WAIT_SECONDS = 30
# A new client pauses this long for each topic that it first asks about, and the clock makes one for each area's duties.
_LEARN_A_TOPIC_MS = 20

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Progress:
    """Offsets in one partition: the next that the group has to store, and the next that will be produced."""

    position: int
    end: int


@dataclass(frozen=True, slots=True)
class Backlog:
    """Open clients with which to measure the group's progress in the input topics."""

    settings: Settings
    admin: AIOKafkaAdminClient
    reader: AIOKafkaConsumer

    async def measure(self) -> dict[TopicPartition, Progress]:
        partitions = await self._input_partitions()
        # Read before the ends, so that a committed offset lies past its end only if the topic was made anew.
        committed = await self.admin.list_consumer_group_offsets(
            self.settings.kafka_consumer_group, partitions=partitions
        )
        starts = await self.reader.beginning_offsets(partitions)
        ends = await self.reader.end_offsets(partitions)
        progress = {}
        for partition in partitions:
            start, end = starts[partition], ends[partition]
            offset = committed[partition].offset if partition in committed else start
            progress[partition] = Progress(offset if start <= offset <= end else start, end)
        return progress

    async def _input_partitions(self) -> list[TopicPartition]:
        partitions = []
        for topic in await self.admin.describe_topics([topic_name(self.settings, name) for name in INPUTS]):
            if topic["error_code"]:
                raise for_code(topic["error_code"])(topic["topic"])
            partitions += [TopicPartition(topic["topic"], listed["partition"]) for listed in topic["partitions"]]
        return partitions


@asynccontextmanager
async def open_backlog(settings: Settings) -> AsyncIterator[Backlog]:
    async with open_admin(settings) as admin:
        # A topic that kvart may not see looks missing. Failing to create it keeps it from passing as empty.
        await create_missing_topics(admin, settings)
        options = connection_options(settings) | {"retry_backoff_ms": _LEARN_A_TOPIC_MS}
        async with open_consumer(AIOKafkaConsumer(**options)) as reader:
            yield Backlog(settings, admin, reader)


def wait_for_backlog(settings: Settings, timeout_seconds: float) -> bool:
    """Block until the group has committed all that was produced before this call. Return whether it did in time."""
    return not settings.kafka_bootstrap_servers or run_blocking(_caught_up(settings, timeout_seconds))


def require_no_backlog(settings: Settings, *, force: bool) -> None:
    """Wait before a closing, since what was produced before it was on time. Raises ConflictError unless forced."""
    if not wait_for_backlog(settings, CLOSING_WAIT_SECONDS) and not force:
        raise ConflictError(
            f"Kafka messages produced before this closing were not taken in within {CLOSING_WAIT_SECONDS} seconds: "
            "check the consumer and the broker, or force the closing"
        )


def broker_reachable(settings: Settings) -> bool:
    """Return whether a broker accepts the settings' credentials and answers within two seconds."""
    return bool(settings.kafka_bootstrap_servers) and run_blocking(_answers(settings))


class _CatchingUp:
    """One wait for the consumers. It outlasts a broken connection, and keeps the ends that it first saw."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._targets: dict[TopicPartition, int] = {}
        self.obstacle = "no answer in time"

    async def wait(self) -> None:
        async with open_backlog(self._settings) as backlog:
            while not self._has_caught_up(await backlog.measure()):
                self.obstacle = "messages are waiting"
                await asyncio.sleep(0.1)

    def note_failure(self, state: RetryCallState) -> None:
        if state.outcome:
            self.obstacle = str(state.outcome.exception()) or self.obstacle

    def _has_caught_up(self, measured: dict[TopicPartition, Progress]) -> bool:
        if not self._targets:
            self._targets = {partition: progress.end for partition, progress in measured.items()}
        return all(measured[partition].position >= end for partition, end in self._targets.items())


async def _caught_up(settings: Settings, timeout_seconds: float) -> bool:
    catching_up = _CatchingUp(settings)
    retrying = AsyncRetrying(
        retry=retry_if_exception_type((KafkaError, OSError)),
        wait=wait_fixed(0.5),
        before_sleep=catching_up.note_failure,
        sleep=asyncio.sleep,
    )
    try:
        async with asyncio.timeout(timeout_seconds):
            await retrying(catching_up.wait)
    except TimeoutError:
        log.warning("gave up waiting for the consumers", reason=catching_up.obstacle)
        return False
    return True


async def _answers(settings: Settings) -> bool:
    try:
        async with asyncio.timeout(REACHABLE_SECONDS), open_admin(settings) as admin:
            # This goes to an advertised address, which may be wrong even though the bootstrap address is right.
            await admin.describe_topics([])
    except (KafkaError, OSError):
        return False
    return True
