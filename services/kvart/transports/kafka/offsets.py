"""Reading the consumer group's offsets for a backup, and setting them back after a restore."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import Any, NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CommitFailedError, KafkaError

from kvart.domain.errors import ConflictError
from kvart.operations.maintenance.backup import Offset
from kvart.settings import Settings
from kvart.transports.kafka.backlog import Progress, open_backlog
from kvart.transports.kafka.clients import REQUEST_SECONDS, connection_options, open_consumer
from kvart.transports.kafka.running import run_blocking

T = TypeVar("T")


class Rewound(NamedTuple):
    """Where a partition's offset was before a rewind, and where it is now."""

    topic: str
    partition: int
    was: int
    now: int
    # Messages since the backup that Kafka no longer has, or None if no offset was noted to count from.
    lost: int | None


def committed_offsets(settings: Settings) -> list[Offset]:
    """Return how far the group has come in each partition. Raises ConflictError if the broker cannot be asked."""
    return run_blocking(_in_time(_committed(settings)))


def rewind_group(settings: Settings, offsets: Sequence[Offset]) -> list[Rewound]:
    """Go back to the offsets, or to the oldest message where there is none. No partition is moved forward."""
    return run_blocking(_in_time(_rewind(settings, {(topic, number): offset for topic, number, offset in offsets})))


async def _in_time(work: Coroutine[Any, Any, T]) -> T:
    try:
        async with asyncio.timeout(2 * REQUEST_SECONDS):
            return await work
    except (KafkaError, OSError) as error:
        raise ConflictError(f"Kafka failed: {str(error) or 'no answer in time'}") from None


async def _committed(settings: Settings) -> list[Offset]:
    async with open_backlog(settings) as backlog:
        measured = await backlog.measure()
    return sorted(Offset(topic, number, progress.position) for (topic, number), progress in measured.items())


def _move(partition: TopicPartition, progress: Progress, oldest: int, wanted: int | None) -> Rewound:
    topic, number = partition
    # An offset past the end is of a topic that has since been made anew.
    if wanted is None or wanted > progress.end:
        return Rewound(topic, number, was=progress.position, now=oldest, lost=None if oldest or wanted else 0)
    target = max(oldest, min(wanted, progress.position))
    return Rewound(topic, number, was=progress.position, now=target, lost=max(0, oldest - wanted))


async def _rewind(settings: Settings, noted: dict[tuple[str, int], int]) -> list[Rewound]:
    group = settings.kafka_consumer_group
    async with open_backlog(settings) as backlog:
        measured = await backlog.measure()
        oldest = await backlog.reader.beginning_offsets(list(measured))
    moves = {
        partition: _move(partition, progress, oldest[partition], noted.get(partition))
        for partition, progress in sorted(measured.items())
    }
    options = {"group_id": group, "enable_auto_commit": False}
    async with open_consumer(AIOKafkaConsumer(**connection_options(settings), **options)) as consumer:
        consumer.assign(list(moves))
        try:
            # The broker takes this from an outsider only while the group has no members.
            await consumer.commit({partition: move.now for partition, move in moves.items()})
        except CommitFailedError:
            raise ConflictError(f"the group {group} has members: stop every consumer, then rewind") from None
    return list(moves.values())
