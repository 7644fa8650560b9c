"""Messages that have been given up are listed as failed, and cost a page or the clock nothing."""

import pytest

from kvart.market.delivery.resending import dismiss, resend
from kvart.market.ediel.queries import dispatches
from kvart.market.ediel.views import list_outbound
from kvart.market.letters.follow_up import follow_up
from tests.market.ediel.test_bundled_acknowledgements import some, take
from tests.operations.monitoring.test_finished_work import steps_of


def failed(ledger, limit, **options):
    found, cursor = [], None
    while True:
        page = list_outbound(ledger, delivery="failed", limit=limit, cursor=cursor, **options)
        found += [item.id for item in page.items]
        if (cursor := page.next) is None:
            return found


def test_each_is_listed_once_and_in_order_among_those_that_are_still_open(service):
    ledger, incoming = service.ledger, some(1, 12)
    # Those of one commit share a row.
    for batch in (incoming[:5], incoming[5:6], incoming[6:7], incoming[7:]):
        take(ledger, batch)
    ids = [item.id for item in list_outbound(ledger).items]
    still_open = [dispatches.NewDispatch(ids[place], "mail", "S1", "failed") for place in (1, 12)]
    ledger.write(lambda transaction: dispatches.add(transaction.connection, still_open, 0))
    for place in (22, 0, 10, 2, 11):
        dismiss(ledger, ids[place])
    resend(ledger, ids[11])

    expected = [ids[place] for place in (0, 1, 2, 10, 12, 22)]
    for limit in (1, 2, 100):
        assert failed(ledger, limit) == expected
        assert failed(ledger, limit, newest_first=True) == expected[::-1]
    assert failed(ledger, 100, only_open=True) == [ids[1], ids[12]]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_more_of_them_add_nothing_to_the_database_s_steps(service):
    ledger, incoming = service.ledger, some(1, 45)

    def steps_after(messages):
        for message in messages:
            take(ledger, [message])
        for item in list_outbound(ledger, delivery="queued").items:
            dismiss(ledger, item.id)
        return [
            steps_of(read, ledger) for read in (follow_up, lambda _: list_outbound(ledger, delivery="failed", limit=1))
        ]

    few, many = steps_after(incoming[:20]), steps_after(incoming[20:])

    # There are fifty more, and passing over one takes several steps.
    assert [after - before < 50 for before, after in zip(few, many, strict=True)] == [True, True]
