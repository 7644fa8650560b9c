"""How far the consumer group has come, as the broker sees it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, for_code

from kvart.domain.errors import ConflictError
from kvart.settings import Settings
from kvart.transports.kafka.clients import connection_options, open_admin, open_consumer
from kvart.transports.kafka.running import run_blocking
from kvart.transports.kafka.topics import INPUTS, create_missing_topics, topic_name

REACHABLE_SECONDS = 2
CLOSING_WAIT_SECONDS = 30

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Progress:
    """Offsets in one partition: the next that the group has to store, and the next that will be produced."""

    position: int
    end: int


@dataclass(frozen=True, slots=True)
class Backlog:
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
        for topic in await self.admin.describe_topics([topic_name(self.settings, each) for each in INPUTS]):
            if topic["error_code"]:
                raise for_code(topic["error_code"])(topic["topic"])
            partitions += [TopicPartition(topic["topic"], each["partition"]) for each in topic["partitions"]]
        return partitions


@asynccontextmanager
async def open_backlog(settings: Settings) -> AsyncIterator[Backlog]:
    async with open_admin(settings) as admin:
        # A topic that kvart may not see looks missing. Failing to create it keeps it from passing as empty.
        await create_missing_topics(admin, settings)
        async with open_consumer(AIOKafkaConsumer(**connection_options(settings))) as reader:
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


async def _caught_up(settings: Settings, timeout_seconds: float) -> bool:
    targets: dict[TopicPartition, int] = {}
    reason = "no answer in time"
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout_seconds):
            while True:
                try:
                    async with open_backlog(settings) as backlog:
                        while True:
                            progress = await backlog.measure()
                            targets = targets or {partition: each.end for partition, each in progress.items()}
                            if all(progress[partition].position >= end for partition, end in targets.items()):
                                return True
                            reason = "messages are waiting"
                            await asyncio.sleep(0.1)
                except (KafkaError, OSError) as error:
                    reason = str(error) or reason
                    await asyncio.sleep(0.5)
    log.warning("gave up waiting for the consumers", reason=reason)
    return False


async def _answers(settings: Settings) -> bool:
    try:
        async with asyncio.timeout(REACHABLE_SECONDS), open_admin(settings) as admin:
            # This goes to an advertised address, which may be wrong even though the bootstrap address is right.
            await admin.describe_topics([])
    except (KafkaError, OSError):
        return False
    return True
