"""The group's lag as a metric."""

import asyncio
from contextlib import suppress

from aiokafka.errors import KafkaError
from prometheus_client import Gauge

from kvart.transports.kafka.backlog import Backlog
from kvart.transports.kafka.clients import REQUEST_SECONDS

REFRESH_SECONDS = 5

LAG = Gauge("kvart_kafka_lag", "Messages that the consumer group has yet to commit", ["topic", "partition"])


async def measure_lag(backlog: Backlog) -> None:
    # The last figures stand while the broker is away. Reporting that is the consumer's job.
    with suppress(KafkaError, OSError):
        async with asyncio.timeout(REQUEST_SECONDS):
            for (topic, partition), progress in (await backlog.measure()).items():
                LAG.labels(topic, partition).set(progress.end - progress.position)


async def keep_measuring_lag(backlog: Backlog) -> None:
    while True:
        await asyncio.sleep(REFRESH_SECONDS)
        await measure_lag(backlog)
