"""How a failed or stale verification shows. The clock stands at noon, UTC, on 20 October 2026."""

from datetime import timedelta

import pytest
from prometheus_client import REGISTRY

from kvart.operations.verification.nightly.runs import Run, add_run, latest_runs
from kvart.operations.verification.nightly.sealing import run_verification
from kvart.worker.surveying import survey_once
from tests.support.messages import area

DAY = 86_400
CODES = {"verification_failed", "never_verified", "verification_stale"}


def note(service, *differences, checked_days_ago=0):
    now = service.now
    checked = None if differences else now - timedelta(days=checked_days_ago)
    with service.ledger.database.writing() as connection:
        number = len(latest_runs(connection, 100)) + 1
        add_run(connection, Run(number, now, now, False, 1, 1, len(differences), list(differences), None, checked))
        connection.commit()


@pytest.fixture
def seen(service, clerk):
    """Give the three gauges, the route's two flags and the doctor's findings."""

    def seen():
        survey_once("verification", service.ledger)
        names = "differences", "age_seconds", "unchecked_seconds"
        gauges = [REGISTRY.get_sample_value(f"kvart_verification_{name}") for name in names]
        listed = clerk.get("verifications")
        codes = CODES.intersection(each["code"] for each in clerk.get("doctor")["findings"])
        return *gauges, listed["failed"], listed["stale"], codes

    return seen


def test_a_ledger_that_is_never_verified_turns_stale_unless_it_is_empty(service, clerk, seen):
    assert seen() == (0, 0, 0, False, False, set())

    clerk.send(areas=[area()])
    began = service.ledger.clock()
    service.now = began + timedelta(days=2)
    assert seen()[3:] == (False, False, set())

    service.now = began + timedelta(days=3)
    about_three_days = pytest.approx(3 * DAY, abs=5)
    assert seen() == (0, about_three_days, about_three_days, False, True, {"never_verified"})


def test_a_pass_goes_stale_and_a_failure_shows_until_the_next_pass(service, clerk, seen):
    note(service, checked_days_ago=27)
    service.now += timedelta(days=2)
    assert seen() == (0, 2 * DAY, 29 * DAY, False, False, set())

    service.now += timedelta(days=1)
    assert seen() == (0, 3 * DAY, 30 * DAY, False, True, {"verification_stale"})

    note(service, "first", "second")
    assert seen() == (2, 3 * DAY, 30 * DAY, True, True, {"verification_failed"})
    [failed] = clerk.get("verifications", limit=1)["items"]
    assert (failed["ended"], failed["passed"]) == ("2026-10-23T12:00:00Z", False)
    assert failed["differences"] == ["first", "second"]

    note(service, checked_days_ago=36)
    assert seen() == (0, 0, 36 * DAY, False, True, {"verification_stale"})

    note(service)
    assert seen() == (0, 0, 0, False, False, set())


def test_a_real_run_shows_as_passed(service, clerk, seen):
    clerk.send(areas=[area()])
    service.now += timedelta(days=3)

    run_verification(service.ledger, jobs=1)

    assert seen() == (0, 0, 0, False, False, set())
    assert [(each["whole"], each["passed"]) for each in clerk.get("verifications")["items"]] == [(True, True)]
