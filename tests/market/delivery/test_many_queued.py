"""The list of queued messages when so many wait that the next ones are tried before all are looked up."""

from kvart.market.ediel.queries import pages
from kvart.market.ediel.views import list_outbound, outbound_body
from kvart.transports.outbox import delivered, pending
from tests.market.ediel.test_bundled_acknowledgements import some, take


def queued(ledger, limit, **options):
    found, cursor = [], None
    while True:
        page = list_outbound(ledger, delivery="queued", limit=limit, cursor=cursor, **options)
        found += [item.id for item in page.items]
        if (cursor := page.next) is None:
            return found


def test_all_that_wait_are_listed_however_they_lie_among_the_delivered(service, monkeypatch):
    monkeypatch.setattr(pages, "_FEW", 2)
    monkeypatch.setattr(pages, "_PAGES_TRIED", 2)
    monkeypatch.setattr(pages, "_WAITING_AT_ONCE", 3)
    ledger, incoming = service.ledger, some(1, 12)
    # Those of one commit share a row.
    for batch in (incoming[:5], incoming[5:6], incoming[6:7], incoming[7:]):
        take(ledger, batch)
    ids = [item.id for item in list_outbound(ledger).items]
    assert len(ids) == 24 and queued(ledger, 5) == ids

    waiting = [ids[place] for place in (0, 1, 2, 10, 13, 22)]
    bodies = [outbound_body(ledger, id) for id in waiting]
    delivered(ledger, [entry.id for entry in pending(ledger, 100) if entry.payload not in bodies])

    for limit in (1, 2, 100):
        assert queued(ledger, limit) == waiting
        assert queued(ledger, limit, newest_first=True) == waiting[::-1]
