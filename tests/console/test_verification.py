"""The ledger's verification in the console. The clock stands at noon, UTC, on 20 October 2026."""

from tests.operations.doctor.test_doctor import sound  # noqa: F401
from tests.operations.monitoring.test_verification import note


def test_the_set_up_has_the_last_pass_and_the_start_page_a_failure(service, sound, desk):  # noqa: F811
    assert "last passed a verification" not in desk.open("set-up").text

    note(service)
    assert "The ledger last passed a verification at 20 Oct 2026 14:00 CEST." in desk.open("set-up").text
    assert "All is well." in desk.open("").text

    note(service, "blocks <b>: stored, but the journal does not give it")
    text = desk.open("").text
    assert "found differences, so figures may be wrong" in text
    assert "blocks <b>: stored" in text
