"""An outside system's view of the broker, with plain clients and topics of its own."""

import asyncio
import time
import uuid
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from kvart.settings import Settings

# Only a failing test waits this long.
PATIENCE_SECONDS = 90
PARTITIONS = 2


def eventually(condition, what):
    deadline, pause = time.monotonic() + PATIENCE_SECONDS, 0.05
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
        # Asking often would take the processor from what is waited for.
        pause = min(pause * 1.2, 0.25)
    return result


class Broker:
    def __init__(self, address):
        self.address = address
        self.prefix = self.group = f"test-{uuid.uuid4().hex[:8]}"
        self.options = {
            "kafka_bootstrap_servers": address,
            "kafka_topic_prefix": self.prefix,
            "kafka_consumer_group": self.group,
            "kafka_partitions": PARTITIONS,
            "kafka_session_timeout_seconds": 6,
        }

    def settings(self, **changes):
        return Settings(**self.options | changes)

    def name(self, topic):
        return f"{self.prefix}.{topic}"

    def partitions(self, topic):
        return [TopicPartition(self.name(topic), number) for number in range(PARTITIONS)]

    def admin(self, action):
        async def act():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address)
            await admin.start()
            try:
                return await action(admin)
            finally:
                await admin.close()

        return asyncio.run(act())

    def topics(self):
        names = self.admin(lambda admin: admin.list_topics())
        return {name.removeprefix(f"{self.prefix}.") for name in names if name.startswith(self.prefix)}

    def create_topic(self, topic, configs=None):
        self.admin(lambda admin: admin.create_topics([NewTopic(self.name(topic), PARTITIONS, 1, None, configs)]))
        eventually(lambda: topic in self.topics(), f"the topic {topic}")

    def set_size_limit(self, topic, limit):
        resource = ConfigResource(ConfigResourceType.TOPIC, self.name(topic), {"max.message.bytes": str(limit)})
        self.admin(lambda admin: admin.alter_configs([resource]))

        def applied():
            [response] = self.admin(lambda admin: admin.describe_configs([resource]))
            return response.to_object()["resources"][0]["config_entries"][0]["config_value"] == str(limit)

        eventually(applied, "the new limit")

    def delete_topics(self):
        if names := [self.name(topic) for topic in self.topics()]:
            self.admin(lambda admin: admin.delete_topics(names))

    def expire(self, topic, *, before):
        self.admin(lambda admin: admin.delete_records({self.partitions(topic)[0]: RecordsToDelete(before)}))

    def members(self):
        """Return the ids of the group's members, once it has settled."""
        [response] = self.admin(lambda admin: admin.describe_consumer_groups([self.group]))
        [group] = response.to_object()["groups"]
        return {member["member_id"] for member in group["members"]} if group["state"] == "Stable" else set()

    def committed(self, topic="meter-values"):
        """Return the sum of the group's offsets."""
        offsets = self.admin(
            lambda admin: admin.list_consumer_group_offsets(self.group, partitions=self.partitions(topic))
        )
        return sum(max(0, each.offset) for each in offsets.values())

    def commit(self, topic, partition, offset):
        async def commit():
            async with self._reader(topic, group_id=self.group) as reader:
                await reader.commit({self.partitions(topic)[partition]: offset})

        asyncio.run(commit())

    def produce(self, topic, *bodies, compression=None, **fields):
        """Send the bodies to the partitions in turn, unless `partition` says otherwise."""

        async def produce():
            async with self.producer(compression_type=compression) as producer:
                sent = [
                    await producer.send(self.name(topic), body, **{"partition": number % PARTITIONS} | fields)
                    for number, body in enumerate(bodies)
                ]
                await asyncio.gather(*sent)

        asyncio.run(produce())

    def producer(self, **options):
        return AIOKafkaProducer(bootstrap_servers=self.address, max_request_size=2**30, acks="all", **options)

    def read(self, topic):
        """Return all that the topic holds now."""

        async def read():
            records = []
            async with asyncio.timeout(PATIENCE_SECONDS), self._reader(topic) as reader:
                for partition, end in (await reader.end_offsets(self.partitions(topic))).items():
                    while end and await reader.position(partition) < end:
                        records += (await reader.getmany(partition, timeout_ms=100)).get(partition, [])
            return records

        return asyncio.run(read())

    @asynccontextmanager
    async def _reader(self, topic, **options):
        async with AIOKafkaConsumer(
            bootstrap_servers=self.address,
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            fetch_max_wait_ms=20,
            **options,
        ) as reader:
            reader.assign(self.partitions(topic))
            await reader.position(self.partitions(topic)[0])
            yield reader
