"""Two workers on PostgreSQL take different areas, and one finishes what the other leaves."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kvart.market.schedule import run_checks
from kvart.market.schedule.perform import DutyPerformer
from kvart.market.schedule.run_duties import do_duties
from tests.market.schedule.test_clock import SINCE, at, everything
from tests.support.messages import P1, P2, P3, Clerk, area, point, values
from tests.support.service import Service
from tests.transports.kafka.broker import eventually

AREAS = {"AAA": P1, "BBB": P2, "CCC": P3}
MORNING = ["estimates", "border_values", "point_values", "series"]
PATIENCE_SECONDS = 120

FREEZING = """
import os, signal, sys
from kvart.store.engine.database import Database

with Database(sys.argv[1]).share("duties:AAA"):
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture
def service(postgres_url):
    """Three areas, taken on early on 2 September with the 1st metered."""
    with Service(postgres_url, at("2026-09-02", 5)) as running:
        Clerk(running.client).send(
            created=SINCE,
            actors=[{"id": "ESETT", "roles": ["settlement"]}],
            areas=[area(name, operator="80001") for name in AREAS],
            points=[point(id, valid_from=SINCE, area=name) for name, id in AREAS.items()],
            values=[values(*[1] * 96, point=id, start="2026-09-01T00:00:00+01:00") for id in AREAS.values()],
        )
        do_duties(running.ledger)
        yield running


class TwoWorkers:
    """The first is held as it begins its first piece of work, and the second starts then."""

    def __init__(self):
        self.first, self.second = [], []
        self._first_thread, self._is_held, self._goes_on = None, threading.Event(), threading.Event()
        self._fate = None

    def note(self, work):
        if threading.current_thread() is not self._first_thread:
            self.second.append(work)
            return
        self._is_held.set()
        self._goes_on.wait(PATIENCE_SECONDS)
        if self._fate:
            raise self._fate
        self.first.append(work)

    def run(self, ledger, release_when, fate=None):
        """Return whether the second was still at work when the first was released."""

        def as_first():
            self._first_thread = threading.current_thread()
            do_duties(ledger)

        self._fate = fate
        with ThreadPoolExecutor(2) as pool:
            try:
                first = pool.submit(as_first)
                assert self._is_held.wait(PATIENCE_SECONDS)
                second = pool.submit(do_duties, ledger)
                eventually(lambda: second.done() or release_when(), "the second worker")
                was_at_work = not second.done()
            finally:
                self._goes_on.set()
        assert (first.exception(), second.exception()) == (fate, None)
        return was_at_work


@pytest.fixture
def workers(monkeypatch):
    """They note each duty that they set about."""
    two, perform = TwoWorkers(), DutyPerformer.perform

    def noted(performer, duty, periods):
        two.note((performer._area.id, duty))
        return perform(performer, duty, periods)

    monkeypatch.setattr(DutyPerformer, "perform", noted)
    return two


def waits_for_a_lock(ledger):
    query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'"
    with ledger.reading() as connection:
        return connection.exec_driver_sql(query).scalar_one() > 0


def mornings(*areas):
    return [(name, duty) for name in areas for duty in MORNING]


def reported(service):
    sent = everything(Clerk(service.client), "outbound")
    return sorted(message["area"] for message in sent if message["subject"] == "point values")


def test_a_worker_passes_the_area_that_another_has_and_ends_its_round_only_when_that_is_done(service, workers):
    service.now = at("2026-09-02", 8)

    assert workers.run(service.ledger, lambda: waits_for_a_lock(service.ledger))

    assert (workers.first, workers.second) == (mornings("AAA"), mornings("BBB", "CCC"))
    assert reported(service) == list(AREAS)


def test_the_area_of_a_worker_that_dies_is_finished_by_the_other(service, workers):
    service.now = at("2026-09-02", 8)

    workers.run(service.ledger, lambda: waits_for_a_lock(service.ledger), fate=SystemExit())

    assert (workers.first, workers.second) == ([], mornings("BBB", "CCC", "AAA"))
    assert reported(service) == list(AREAS)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGSTOP")
def test_the_area_of_a_frozen_worker_is_taken_from_it(service, workers):
    service.now, service.ledger.database.watch.frozen_seconds = at("2026-09-02", 8), 1
    with subprocess.Popen([sys.executable, "-c", FREEZING, service.settings.database_url]) as frozen:
        try:
            assert os.WIFSTOPPED(os.waitpid(frozen.pid, os.WUNTRACED)[1])
            do_duties(service.ledger)
        finally:
            frozen.send_signal(signal.SIGKILL)

    assert workers.second == mornings("BBB", "CCC", "AAA")


def test_the_checks_ahead_of_a_duty_are_run_by_one_worker_for_each_area(service, monkeypatch):
    workers, check_area = TwoWorkers(), run_checks.check_area

    def noted(ledger, name, *arguments, **options):
        workers.note(name)
        return check_area(ledger, name, *arguments, **options)

    monkeypatch.setattr(run_checks, "check_area", noted)
    service.now = at("2026-09-02", 6, 30)

    workers.run(service.ledger, lambda: False)

    assert (workers.first, workers.second) == (["AAA"], ["BBB", "CCC"])
