"""Kafka clients with the operator's security settings, which close even when the broker is gone."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from kvart.settings import Settings

# Long enough to move a message of the largest size over a slow link.
REQUEST_SECONDS = 30
CLOSE_SECONDS = 2
LARGEST_KAFKA_SIZE = 2**31 - 1


def connection_options(settings: Settings) -> dict[str, Any]:
    if not settings.kafka_bootstrap_servers:
        raise ValueError("KVART_KAFKA_BOOTSTRAP_SERVERS is not set")
    options: dict[str, Any] = {
        "bootstrap_servers": settings.kafka_bootstrap_servers,
        "client_id": "kvart",
        "request_timeout_ms": REQUEST_SECONDS * 1000,
        "retry_backoff_ms": 250,
        # So that added partitions are soon read.
        "metadata_max_age_ms": 15_000,
        "security_protocol": settings.kafka_security_protocol,
    }
    if settings.kafka_uses_tls:
        options["ssl_context"] = _tls_context(settings)
    if settings.kafka_sasl_password:
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
        options["sasl_plain_username"] = settings.kafka_sasl_username
        options["sasl_plain_password"] = settings.kafka_sasl_password.get_secret_value()
    return options


def open_admin(settings: Settings) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**connection_options(settings))
    return _started(admin, admin.close, REQUEST_SECONDS)


def open_producer(
    settings: Settings, *, compression: str | None = None
) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **connection_options(settings),
        acks="all",
        enable_idempotence=True,
        compression_type=compression,
        max_batch_size=256 * 1024,
        # Each topic's own limit decides, and the broker applies it after compression.
        max_request_size=LARGEST_KAFKA_SIZE,
    )
    return _started(producer, producer.stop, REQUEST_SECONDS)


def open_consumer(
    consumer: AIOKafkaConsumer, *, start_seconds: float = REQUEST_SECONDS
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    return _started(consumer, consumer.stop, start_seconds)


@asynccontextmanager
async def _started(client: Any, close: Callable[[], Awaitable[None]], start_seconds: float) -> AsyncIterator[Any]:
    try:
        async with asyncio.timeout(start_seconds):
            await client.start()
        yield client
    finally:
        closing = asyncio.gather(close(), return_exceptions=True)
        await asyncio.wait([closing], timeout=CLOSE_SECONDS)


def _tls_context(settings: Settings) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=settings.kafka_ssl_ca_file)
    if settings.kafka_ssl_certificate_file:
        # Given no password at all, OpenSSL would ask for one at the terminal.
        password = settings.kafka_ssl_key_password.get_secret_value() if settings.kafka_ssl_key_password else ""
        context.load_cert_chain(settings.kafka_ssl_certificate_file, settings.kafka_ssl_key_file, password)
    return context
