"""Blocks of an earlier release are compared by what they hold, many at a time."""

from struct import pack

import pytest
from sqlalchemy import update

from kvart.store.tables import superseded_blocks
from tests.support.messages import P1, P2, Clerk, area, point, values
from tests.support.service import Service

MIDNIGHT = "2026-09-01T00:00:00+01:00"
# 130 Wh and 1 Wh, and then nothing: a layout byte, a base, and thousands in two bytes each.
OLD = bytes([130, 0]) + pack("<96H", 130, 1, *[0] * 94)


@pytest.mark.parametrize(
    ("first", "second", "wrong"),
    [
        (OLD, OLD, []),
        (OLD, bytes([3, 0]) + pack("<96I", 130_001, 1000, *[0] * 94), [P2]),
        (OLD + OLD[:2], OLD[2:], [P1, P2]),
    ],
    ids=["intact", "one micro-kWh", "bytes moved to the neighbour"],
)
def test_just_the_damaged_blocks_are_named(tmp_path, first, second, wrong):
    with Service(f"sqlite:///{tmp_path}/kvart.db") as service:
        clerk = Clerk(service.client)
        clerk.send(areas=[area()], points=[point(), point(P2)])
        clerk.send(values=[values("0.13", "0.001", point=name, start=MIDNIGHT) for name in (P1, P2)])
        clerk.send(values=[values(5, point=name, start=MIDNIGHT) for name in (P1, P2)], created="2026-09-03T06:00:00Z")
        with service.ledger.database.writing() as connection:
            for name, energy in (P1, first), (P2, second):
                connection.execute(update(superseded_blocks).filter_by(point=name).values(energy=energy))
            connection.commit()

        assert [finding.split("'")[1] for finding in service.verify()] == wrong
