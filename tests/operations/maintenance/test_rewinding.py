"""A restore beside a real broker, whose offsets are then ahead of the database."""

from contextlib import closing
from datetime import UTC, datetime

import pytest

from kvart.domain.errors import ConflictError
from kvart.operations.maintenance import backup
from kvart.operations.maintenance.backup import Offset
from kvart.store.engine.database import Database
from kvart.transports.kafka.offsets import committed_offsets, rewind_group
from kvart.wiring import open_ledger
from tests.operations.commands import run
from tests.support.messages import Clerk
from tests.support.service import Service
from tests.transports.kafka import market
from tests.transports.kafka.broker import eventually
from tests.transports.kafka.in_process import consume, consuming


def test_after_a_restore_nothing_starts_until_the_rewind_and_then_nothing_is_lost(broker, tmp_path):
    old, new, path = f"sqlite:///{tmp_path}/old.db", f"sqlite:///{tmp_path}/new.db", tmp_path / "backup"
    with open_ledger(old) as ledger:
        broker.produce("meter-values", market.structure(4), market.values(0, 1), market.values(1, 2))
        consume(ledger, broker, through=3)
        run(old, "backup", path, **broker.options)
        broker.produce("meter-values", market.values(2, 4), market.values(3, 8))
        consume(ledger, broker, through=5)

    assert "kvart rewind" in run(new, "restore", path, **broker.options).stderr
    for command in (["consumer"], ["close", market.AREA, "--through", market.DAY]):
        assert "run `kvart rewind`" in run(new, *command, status=1, **broker.options).stderr
    run(new, "rewind", **broker.options)

    assert broker.committed() == 3
    with open_ledger(new, settings=broker.settings()) as ledger:
        backup.require_rewound(ledger)
        consume(ledger, broker, through=5)
    with Service(new) as service:
        totals = Clerk(service.client).totals(*market.DAY_RANGE.values())
        assert (totals["consumption", "70001"], totals["consumption", "70002"]) == (96 * (1 + 4), 96 * (2 + 8))
        assert service.verify() == []


@pytest.fixture
def five_read(broker):
    broker.produce("meter-values", *[market.values(0, 1)] * 5, partition=0)
    broker.commit("meter-values", 0, 5)
    return broker


def rewound(broker, *noted):
    """Return the first partition's new offset, and the messages lost."""
    name = broker.name("meter-values")
    moves = rewind_group(broker.settings(), [Offset(name, 0, offset) for offset in noted])
    [move] = [each for each in moves if each[:2] == (name, 0)]
    assert broker.committed() == move.now
    return move.now, move.lost


def test_the_group_only_goes_back_and_to_the_start_where_no_offset_fits(five_read):
    assert rewound(five_read, 2) == (2, 0)
    assert rewound(five_read, 4) == (2, 0)
    assert rewound(five_read, 99) == (0, None)
    five_read.commit("meter-values", 0, 5)
    assert rewound(five_read) == (0, 0)


def test_messages_that_kafka_has_deleted_since_the_backup_are_counted_and_fail_the_command(five_read, tmp_path):
    old, new, now = f"sqlite:///{tmp_path}/old.db", f"sqlite:///{tmp_path}/new.db", datetime.now(UTC)
    five_read.commit("meter-values", 0, 1)
    with open_ledger(old) as ledger, closing(Database(new)) as database:
        backup.back_up(ledger.database, tmp_path / "backup", now, committed_offsets(five_read.settings()))
        backup.restore(database, tmp_path / "backup", now, actor="test")
    five_read.commit("meter-values", 0, 5)
    five_read.expire("meter-values", before=3)

    assert "has deleted 2 of the messages" in run(new, "rewind", status=1, **five_read.options).stderr
    assert five_read.committed() == 3


def test_a_group_with_a_running_consumer_is_not_rewound(five_read, tmp_path):
    with open_ledger(f"sqlite:///{tmp_path}/kvart.db") as ledger, consuming(ledger, five_read.settings()):
        eventually(five_read.members, "the consumer to join")

        with pytest.raises(ConflictError, match="stop every consumer"):
            rewind_group(five_read.settings(), [])

    assert five_read.committed() == 5


def test_a_backup_taken_before_the_rewind_does_not_hide_the_gap(tmp_path):
    now, urls = datetime.now(UTC), [f"sqlite:///{tmp_path}/{number}.db" for number in range(3)]
    open_ledger(urls[0]).close()
    for number, offsets in enumerate([[Offset("in", 0, 10)], [Offset("in", 0, 50), Offset("in", 1, 7)]]):
        with closing(Database(urls[number])) as source, closing(Database(urls[number + 1])) as target:
            backup.back_up(source, tmp_path / str(number), now, offsets)
            backup.restore(target, tmp_path / str(number), now, actor="test")

    with open_ledger(urls[2]) as ledger:
        assert backup.offsets_to_rewind_to(ledger) == [Offset("in", 0, 10)]
