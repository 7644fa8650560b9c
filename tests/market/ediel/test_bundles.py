"""Looking up replies that lie far apart, each in a bundle of its own."""

import tracemalloc

import pytest

from kvart.market.ediel.queries import bundles, outbound
from kvart.wiring import open_ledger

BUNDLES, REPLIES = 100, 256
SCATTERED = [f"{bundle:06}000007AA" for bundle in range(1, BUNDLES + 1)]


def full_bundle(bundle):
    ids = [f"{bundle:06}{reply:06}AA" for reply in range(REPLIES)]
    entries = [bundles.BundledReply(id, "CONTRL", "22222", f"accepts {id}", b"UNA") for id in ids]
    return outbound.Bundle("11111", 0, entries)


def answer(connection):
    with outbound.answering(connection, SCATTERED) as found:
        found |= {id: sent._replace(verdict="negative") for id, sent in found.items()}
    return found


@pytest.mark.parametrize(
    "look_up",
    [answer, lambda c: outbound.load(c, SCATTERED), lambda c: outbound.already_sent(c, SCATTERED)[0]],
    ids=["answers", "load", "repeats"],
)
def test_the_other_replies_of_their_bundles_are_not_kept_in_memory(database_url, look_up):
    with open_ledger(database_url) as ledger, ledger.database.writing() as connection:
        outbound.add(connection, [full_bundle(number) for number in range(1, BUNDLES + 1)])
        tracemalloc.start()
        try:
            found = look_up(connection)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # An id alone is a string of 55 bytes or more.
    assert peak < BUNDLES * REPLIES * 55
    assert sorted(found) == SCATTERED
