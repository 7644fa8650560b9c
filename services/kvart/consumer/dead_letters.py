"""Rejected messages, passed on as they came with the reason in a header."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

import structlog
from aiokafka import AIOKafkaProducer, ConsumerRecord
from aiokafka.errors import MessageSizeTooLargeError
from prometheus_client import Counter

from kvart.consumer.membership import origin_of, record_bytes
from kvart.settings import Settings
from kvart.transports.kafka.clients import REQUEST_SECONDS, open_producer
from kvart.transports.kafka.topics import DEAD_LETTER, DEAD_LETTER_BYTES, RECORD_BYTES, topic_name

REASON_CHARACTERS = 4000

DEAD_LETTERS = Counter("kvart_kafka_dead_letters", "Rejected messages sent to the dead-letter topic")

log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class DeadLetter:
    """A Kafka record that was rejected, and why."""

    record: ConsumerRecord
    reason: str


async def send_dead_letters(settings: Settings, rejections: Sequence[DeadLetter]) -> None:
    """Send rejected records to the dead-letter topic, and return once the broker has them all."""
    if not rejections:
        return
    topic = topic_name(settings, DEAD_LETTER)
    async with open_producer(settings) as producer:
        for rejection in rejections:
            if record_bytes(rejection.record) <= RECORD_BYTES:
                await _send_unchanged(producer, topic, rejection)
            else:
                await _send_oversized(settings, topic, rejection)
            DEAD_LETTERS.inc()
            log.warning("sent a rejected message to the dead-letter topic", origin=origin_of(rejection.record))


async def _send_unchanged(producer: AIOKafkaProducer, topic: str, rejection: DeadLetter) -> None:
    record = rejection.record
    added = _added_headers(rejection)
    # A dead letter that was sent again and is rejected again gets the new reason alone.
    headers = [*(header for header in record.headers if header[0] not in added), *added.items()]
    # The client cannot send a record that has neither key nor value.
    value = b"" if record.value is None and record.key is None else record.value
    try:
        async with asyncio.timeout(REQUEST_SECONDS):
            await producer.send_and_wait(topic, value, record.key, headers=headers)
    except MessageSizeTooLargeError as error:
        advice = f"{topic} refused {origin_of(record)}: raise its max.message.bytes to {DEAD_LETTER_BYTES}"
        raise MessageSizeTooLargeError(advice) from error


async def _send_oversized(settings: Settings, topic: str, rejection: DeadLetter) -> None:
    """Pass on a message that got past the input topic's limit by being compressed, or by a raised limit."""
    async with open_producer(settings, compression="zstd") as producer:
        try:
            await _send_unchanged(producer, topic, rejection)
        except MessageSizeTooLargeError:
            headers = [*_added_headers(rejection).items(), ("omitted-bytes", b"%d" % record_bytes(rejection.record))]
            async with asyncio.timeout(REQUEST_SECONDS):
                await producer.send_and_wait(topic, b"", headers=headers)


def _added_headers(rejection: DeadLetter) -> dict[str, bytes]:
    return {
        "reason": rejection.reason[:REASON_CHARACTERS].encode(errors="replace"),
        "origin": origin_of(rejection.record).encode(),
    }
