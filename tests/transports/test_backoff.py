import threading

import pytest
from sqlalchemy.exc import OperationalError

from kvart.cli import starting
from kvart.settings import Settings
from kvart.transports.kafka import running

OUTAGE = OperationalError("SELECT 1", {}, OSError("connection refused"))


class StopAfter(threading.Event):
    """Notes each pause instead of making it, and is set during the last."""

    def __init__(self, count):
        super().__init__()
        self.count, self.pauses = count, []

    def wait(self, timeout=None):
        self.pauses.append(timeout)
        if len(self.pauses) == self.count:
            self.set()
        return self.is_set()


def test_pauses_double_up_to_ten_seconds_and_begin_again_after_a_healthy_attempt(monkeypatch):
    stop, attempts = StopAfter(9), []

    async def attempt(_):
        attempts.append(len(attempts) + 1)
        monkeypatch.setattr(running, "HEALTHY_AFTER_SECONDS", -1 if attempts[-1] == 8 else 3600)
        raise OUTAGE

    running.keep_running("test", attempt, stop)

    assert stop.pauses == [0.5, 1, 2, 4, 8, 10, 10, 0.5, 1]
    assert len(attempts) == 9


@pytest.fixture
def openings(monkeypatch):
    tried = []

    def refuse(url, **_):
        tried.append(url)
        raise OUTAGE

    monkeypatch.setattr(starting, "open_ledger", refuse)
    return tried


def test_a_starting_service_waits_for_a_database_server_until_it_is_stopped(openings):
    stop = StopAfter(3)

    assert starting.open_when_reachable(Settings(database_url="postgresql://kvart@localhost/kvart"), stop) is None
    assert (stop.pauses, len(openings)) == ([0.5, 1, 2], 3)


def test_a_starting_service_does_not_wait_for_a_file(openings):
    stop = StopAfter(3)

    with pytest.raises(OperationalError):
        starting.open_when_reachable(Settings(database_url="sqlite:///kvart.db"), stop)
    assert (stop.pauses, len(openings)) == ([], 1)
