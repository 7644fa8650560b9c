"""Blocks in the layouts of earlier releases, which took whole bytes for a value and 24 for a stamp."""

from struct import pack, unpack

import pytest
from sqlalchemy import select, update

from kvart.store.tables import blocks, superseded_blocks
from tests.support.messages import Clerk, area, point, values
from tests.support.service import Service

# 100 and 300 Wh, and then nothing: thousands in two bytes each, and qualities in one.
OLD_ENERGY = bytes([130, 0]) + pack("<96H", 100, 300, *[0] * 94)
OLD_QUALITY = bytes([1, 0, 1, 1]) + bytes(94)


@pytest.fixture
def service(tmp_path):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        clerk = Clerk(service.client)
        whole_day = values("0.1", "0.3", *[None] * 94, start="2026-09-01T00:00:00+01:00")
        clerk.send(areas=[area()], points=[point()], values=[whole_day], created="2026-09-02T06:00:00Z")
        with service.ledger.reading() as connection:
            registered, created, arrival = unpack("<IIq", connection.scalar(select(blocks.c.stamps)))
        old_stamp = pack("<qqq", registered * 10**6, created * 10**6, arrival)
        rewrite(service, blocks, energy=OLD_ENERGY, quality=OLD_QUALITY, stamps=old_stamp)
        yield service


def rewrite(service, table, **cells):
    with service.ledger.database.writing() as connection:
        connection.execute(update(table).values(cells))
        connection.commit()


def test_an_old_block_is_verified_settled_and_corrected(service):
    clerk = Clerk(service.client)
    assert service.verify() == []

    clerk.close()
    clerk.send(values=[values("1.1", start="2026-09-01T00:00:00+01:00")], created="2026-09-03T06:00:00Z")

    with service.ledger.reading() as connection:
        assert connection.scalar(select(superseded_blocks.c.energy)) == OLD_ENERGY
    assert clerk.owed() == [("values", "S1", "L", "1")]
    assert service.verify() == []


@pytest.mark.parametrize(
    "damage",
    [
        {"energy": bytes([3, 0]) + pack("<96I", 100_001, 300_000, *[0] * 94)},
        {"quality": bytes([1, 0, 1, 2]) + bytes(94)},
        {"quality": bytes([2, 0]) + pack("<96H", 1, 257, *[0] * 94)},
        {"stamps": pack("<qqq", 1, 1, 1)},
        {"stamps": b""},
        {"position": 2},
    ],
    ids=["one micro-kWh", "estimated", "no quality", "another stamp", "no stamp", "position"],
)
def test_damage_to_an_old_block_is_found(service, damage):
    rewrite(service, blocks, **damage)

    assert any(finding.startswith("blocks ") for finding in service.verify())
