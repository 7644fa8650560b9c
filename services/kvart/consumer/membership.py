"""Membership of the consumer group: batches in, offsets out."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError, NoOffsetForPartitionError, OffsetOutOfRangeError
from prometheus_client import Counter

from kvart.settings import Settings
from kvart.transports.kafka.clients import LARGEST_KAFKA_SIZE, REQUEST_SECONDS, connection_options, open_consumer
from kvart.transports.kafka.topics import INPUTS, topic_name

BATCH_BYTES = 8 * 1024 * 1024
IDLE_POLL_MS = 2000

# The client has one fetch at a time with a broker. While a batch is stored it asks for the empty partitions alone, and
# a partition with a backlog waits until that is answered. So this is less than a batch takes.
_EMPTY_FETCH_MS = 50

# How long a rebalance waits for a member that is storing a batch.
REBALANCE_SECONDS = 300

OFFSET_RESETS = Counter(
    "kvart_kafka_offset_resets", "Times that the broker no longer had the next message, so that some may be lost"
)

log = structlog.get_logger(__name__)


class GroupMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """One consumer in the group. It gives up no partition while it has a batch in hand."""

    def __init__(self, consumer: AIOKafkaConsumer, work_in_hand: asyncio.Lock) -> None:
        self._consumer = consumer
        self._work_in_hand = work_in_hand
        self._holds_partitions = False

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        # Heartbeats go on meanwhile, so the batch in hand is committed before anyone else gets its partitions.
        async with self._work_in_hand:
            self._holds_partitions = False

    async def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._holds_partitions = bool(assigned)
        log.info("joined the consumer group", partitions=len(assigned))

    async def next_batch(self, most_messages: int) -> list[ConsumerRecord]:
        """Return what has arrived, ending with the message that fills the batch; nothing after an idle while."""
        batch: list[ConsumerRecord] = []
        without_position: list[TopicPartition] = []
        size = 0
        async with asyncio.timeout(REBALANCE_SECONDS + REQUEST_SECONDS):
            while len(batch) < most_messages and size < BATCH_BYTES:
                wait_ms = 0 if batch or without_position else IDLE_POLL_MS
                try:
                    # One at a time from the client's buffer, as only then is a compressed message's size known.
                    fetched = await self._consumer.getmany(timeout_ms=wait_ms, max_records=1)
                except NoOffsetForPartitionError as error:
                    without_position.append(error.args[0])
                    continue
                except OffsetOutOfRangeError as error:
                    without_position += _report_reset(error.args[0])
                    continue
                if not fetched:
                    break
                [[record]] = fetched.values()
                batch.append(record)
                size += record_bytes(record)
            if without_position:
                await self._consumer.seek_to_beginning(*without_position)
        return batch

    async def commit(self) -> None:
        """Commit everything that `next_batch` has returned. Call it with the lock on the work in hand.

        This commits positions rather than the last messages' offsets, to get past transaction markers and aborted
        messages too. After an empty batch it doubles as the check that the broker is still there.
        """
        if not self._holds_partitions:
            return
        try:
            async with asyncio.timeout(REQUEST_SECONDS):
                await self._consumer.commit()
        except CommitFailedError:
            log.warning("the group moved on before the commit, so the last batch will be read again")


@asynccontextmanager
async def join_group(settings: Settings, work_in_hand: asyncio.Lock) -> AsyncIterator[GroupMember]:
    session_ms = settings.kafka_session_timeout_seconds * 1000
    consumer = AIOKafkaConsumer(
        **connection_options(settings),
        group_id=settings.kafka_consumer_group,
        enable_auto_commit=False,
        # "earliest" would skip expired messages without a word.
        auto_offset_reset="none",
        isolation_level="read_committed",
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=session_ms // 6,
        rebalance_timeout_ms=REBALANCE_SECONDS * 1000,
        # With a limit, a message that takes longer would pass from member to member for ever.
        max_poll_interval_ms=LARGEST_KAFKA_SIZE,
        # Both are soft: the broker sends a larger message on its own.
        fetch_max_bytes=BATCH_BYTES,
        max_partition_fetch_bytes=BATCH_BYTES // 4,
        fetch_max_wait_ms=_EMPTY_FETCH_MS,
    )
    member = GroupMember(consumer, work_in_hand)
    consumer.subscribe([topic_name(settings, topic) for topic in INPUTS], listener=member)
    async with open_consumer(consumer, start_seconds=REBALANCE_SECONDS + REQUEST_SECONDS):
        yield member


def origin_of(record: ConsumerRecord) -> str:
    return f"kafka:{record.topic}:{record.partition}:{record.offset}"


def record_bytes(record: ConsumerRecord) -> int:
    headers = sum(len(name) + len(value or b"") for name, value in record.headers)
    return len(record.key or b"") + len(record.value or b"") + headers


def _report_reset(offsets: dict[TopicPartition, int]) -> list[TopicPartition]:
    for (topic, partition), offset in offsets.items():
        OFFSET_RESETS.inc()
        log.error("messages left the broker before they were read", topic=topic, partition=partition, offset=offset)
    return list(offsets)
