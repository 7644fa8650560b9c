"""An earlier release had the replays of dead letters only in its audit log."""

import json

from kvart.settlement.intake.rejections import list_rejections
from kvart.wiring import open_ledger
from tests.support.releases import SECOND, as_the_release_left_it, read_release

# 2026-10-20T12:00:00Z.
NOON = 1_792_497_600_000_000


def test_only_a_letter_that_never_got_in_still_waits(database_url):
    release = read_release(SECOND)
    stored = release["tables"]
    by_status = {json.loads(row["receipt"])["status"]: row for row in stored["rejections"]}
    assert by_status.keys() == {"rejected", "partly_accepted"}
    # More than the migration reads at once.
    stored["rejections"] = [by_status["partly_accepted"], *(by_status["rejected"] | {"number": n} for n in range(203))]
    letters = [f"{by_status['rejected']['position']}-{number}" for number in range(203)]
    tries = (letters[0], "rejected"), (letters[1], "rejected"), (letters[1], "accepted"), (letters[2], "duplicate")
    for number, (letter, status) in enumerate(tries):
        note = {"number": 10**6 + number, "at": NOON + number * 10**6, "actor": "clerk", "action": "dead_letter.replay"}
        stored["audit"].append(note | {"details": json.dumps({"id": letter, "status": status, "mended": False})})

    with open_ledger(as_the_release_left_it(release, database_url)) as ledger:
        everything = list_rejections(ledger, limit=1000).items
        waiting = list_rejections(ledger, only_waiting=True, limit=1000).items

    assert [each.id for each in waiting] == [*letters[:2:-1], letters[0]]
    assert {each.id: (each.replayed.at, each.replayed.status) for each in everything if each.replayed} == {
        letters[1]: ("2026-10-20T12:00:02Z", "accepted"),
        letters[2]: ("2026-10-20T12:00:03Z", "duplicate"),
    }
