"""Moves the outbox to Kafka, at least once and in the order of its ids.

Workers take turns, and an entry leaves the outbox only after the broker has it. So only a failure between the two
repeats an entry, and its header then shows it to be the same.
"""

import asyncio
import time
from collections.abc import Sequence
from functools import partial

from aiokafka import AIOKafkaProducer
from prometheus_client import Counter

from kvart import heartbeats
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger
from kvart.transports import outbox
from kvart.transports.kafka.clients import REQUEST_SECONDS, open_admin, open_producer
from kvart.transports.kafka.running import in_thread
from kvart.transports.kafka.topics import ID_HEADER, NOTICES, create_missing_topics, topic_name

BATCH_ENTRIES = 2000
IDLE_SECONDS = 0.25
LOOK_FOR_TOPIC_SECONDS = 10.0

PUBLISHED = Counter("kvart_kafka_published", "Outbox entries that the broker has acknowledged")


async def publish_outbox(ledger: Ledger, settings: Settings, work_in_hand: asyncio.Lock) -> None:
    """Send what the outbox holds, and all that comes into it, until this fails or is cancelled."""
    async with open_admin(settings) as admin:
        await create_missing_topics(admin, settings)
    # Notices wait for a topic that kvart could not make, and all else goes past them.
    held: str | None = NOTICES
    next_look = 0.0
    loop = asyncio.get_running_loop()
    async with open_producer(settings) as producer:

        def send(entries: Sequence[outbox.OutboxEntry]) -> list[int]:
            # The limit ends the turn even if the loop has been closed meanwhile.
            sending = asyncio.run_coroutine_threadsafe(_send(producer, settings, entries), loop)
            return sending.result(2 * REQUEST_SECONDS)

        while True:
            heartbeats.beat("worker")
            if held and time.monotonic() >= next_look:
                if await _exists(settings, held):
                    held = None
                next_look = time.monotonic() + LOOK_FOR_TOPIC_SECONDS
            async with work_in_hand:
                count = await in_thread(partial(outbox.publish, ledger, send, BATCH_ENTRIES, but_for=held))
                PUBLISHED.inc(count)
            if not count:
                await asyncio.sleep(IDLE_SECONDS)


async def _exists(settings: Settings, topic: str) -> bool:
    async with open_admin(settings) as admin:
        return topic_name(settings, topic) in await admin.list_topics()


async def _send(producer: AIOKafkaProducer, settings: Settings, entries: Sequence[outbox.OutboxEntry]) -> list[int]:
    """Send entries, and return their ids when the broker has them."""
    acknowledgements = {}
    async with asyncio.timeout(REQUEST_SECONDS):
        for entry in entries:
            topic = topic_name(settings, entry.topic)
            headers = [(ID_HEADER, entry.unique_id.encode())]
            acknowledgements[entry.id] = await producer.send(topic, entry.payload, entry.key.encode(), headers=headers)
        await asyncio.gather(*acknowledgements.values())
    return list(acknowledgements)
