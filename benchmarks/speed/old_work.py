"""A ledger in which a little of everything waits, behind any amount of finished work.

The first records are made by messages and steps. The finished work is copies, written straight to the tables.
"""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from sqlalchemy import Connection

from benchmarks.speed.load import FIRST_DAY, OPERATOR, brp_of, start_of
from benchmarks.speed.rig import take
from benchmarks.speed.stock import Stock
from kvart.billing.apply_event import StepRequest
from kvart.billing.cases import CaseRequest, decide_case, send_cases
from kvart.billing.invoices import queries as invoices
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.billing.record_events import decide
from kvart.domain.calendar import microseconds_of, quarter_of
from kvart.domain.facts.delivery import Delivery
from kvart.market.ediel.queries import dispatches, outbound
from kvart.market.permissions import queries as permissions
from kvart.market.permissions.rules.permissions import Permission, Step
from kvart.market.schedule import queries as duties
from kvart.market.switching.notices.send import THE_CUSTOMER
from kvart.market.switching.queries import notices, switches
from kvart.market.switching.rules.notices import OwedNotice
from kvart.market.switching.rules.switches import RequestSource, Switch, SwitchHistoryStep
from kvart.operations.proposals import queries as proposals
from kvart.settlement.closing import close_days
from kvart.settlement.corrections.queries import cases, records
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.hash_chain import link
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.store import journal
from kvart.store.engine import bulk
from kvart.store.tables import proposals as proposals_table
from kvart.store.tables import rejections

NOW = start_of(FIRST_DAY + timedelta(days=13))
SUPPLIER = "70100"
# How many wait of each kind.
WAITING = 3
# More messages than are looked up without further ado.
CROWD = 1100

_LONG_AGO = NOW - timedelta(days=60)
# Before any message that bears on a deadline of today.
_LAST_YEAR = NOW - timedelta(days=365)
# Far past the journal's own.
_POSITION = 10**9


class OldWork:
    """`finished` is how many there are of each kind: records, cases, invoices, notices, messages and so on."""

    def __init__(self, finished: int) -> None:
        self.finished = finished
        # One record to pay and one to waive. The rest wait for a notice, an approval or a payment.
        self.stock = Stock(2 + 3 * WAITING)

    def build(self, ledger: Ledger) -> None:
        ledger.clock = lambda: _LAST_YEAR
        self._add_dead_letters(ledger)
        ledger.clock = lambda: NOW
        paid, waived, *waiting = self._detect(ledger)
        _send(ledger, paid, "approve", "invoice", "pay")
        for event in ("notify", "waive"):
            decide(ledger, waived, StepRequest(event=event))
        for record in waiting[:WAITING]:
            _send(ledger, record)
        for record in waiting[WAITING : 2 * WAITING]:
            _send(ledger, record, "approve", "invoice")
        ledger.write(lambda transaction: self._fill(transaction, paid, waived))
        link(ledger)
        keep_amounts(ledger)

    def add_crowd(self, ledger: Ledger) -> None:
        """Let many more messages wait for Kafka."""
        names = [f"crowd{number}" for number in range(CROWD)]

        def add(transaction: Transaction) -> None:
            sent = self._sent(NOW)._replace(verdict="awaited")
            outbound.add(transaction.connection, [(sent._replace(id=name), b"{}") for name in names])
            outbox.add_messages(transaction, outbox.OUTBOUND, [(name, name, False) for name in names])

        ledger.write(add)

    def _add_dead_letters(self, ledger: Ledger) -> None:
        """The finished ones have been replayed."""
        ingest(ledger, [Delivery(b"nonsense %d" % number, "old") for number in range(WAITING)])
        with ledger.database.writing() as connection:
            [last] = journal.latest_rejections(connection, None, 1)
            numbers = range(last.number + 1, last.number + 1 + self.finished)
            replayed = last.origin, last.receipt, 0, last.at, "accepted"
            bulk.write(connection, rejections, [(last.position, number, *replayed) for number in numbers])
            connection.commit()

    def _detect(self, ledger: Ledger) -> list[str]:
        self.stock.declare(ledger)
        self.stock.load(ledger, [FIRST_DAY])
        close_days(ledger, self.stock.area, FIRST_DAY)
        spot = {"zone": "SE3", "currency": "SEK", "start": start_of(FIRST_DAY).isoformat(), "resolution": "PT1H"}
        prices = {
            "spot_prices": [spot | {"per_mwh": ["400"] * 24}],
            "fees": [{"kind": "consumption", "valid_from": "2020-01-01", "per_mwh": "12.5"}],
        }
        take(ledger, json.dumps({"id": "prices", "sender": OPERATOR, "created": NOW.isoformat()} | prices).encode())
        [receipt] = take(ledger, self.stock.switch(SUPPLIER, FIRST_DAY))
        return receipt.corrections

    def each_kwh(self) -> list[Decimal]:
        """Return the energies of the first records, by the generator."""
        return [Decimal(int(wh)) / 1000 for wh in self.stock.values.wh.sum(axis=1)]

    def _fill(self, transaction: Transaction, paid: str, waived: str) -> None:
        connection = transaction.connection
        self._copy_records(connection, paid, waived)
        self._add_notices_and_duties(connection)
        self._add_messages(transaction)
        self._add_requests(connection)

    def _copy_records(self, connection: Connection, *ids: str) -> None:
        """Besides paid and waived ones, there are withdrawn ones, and approved ones that only inform."""
        by_id = {record.id: record for record in records.matching(connection, records.Filter(ids=ids))}
        paid, waived = (by_id[each] for each in ids)
        informing = replace(waived, status="approved", key=waived.key._replace(counterparty=waived.key.party))
        parts = records.load_parts(connection, [paid, waived])
        kinds = paid, waived, replace(waived, status="withdrawn"), informing
        originals = {f"old-{number}": kinds[number % len(kinds)] for number in range(self.finished)}
        copies = [replace(each, id=name, case_id=each.case_id and name) for name, each in originals.items()]
        records.save(connection, copies)
        for month in paid.parts:
            records.save_parts(connection, month, {name: parts[each.id, month] for name, each in originals.items()})
        case, invoice = cases.get(connection, paid.case_id), invoices.get(connection, paid.invoice.position)
        settled = [copy.id for copy in copies if copy.case_id]
        cases.save(connection, [replace(case, id=name) for name in settled])
        for number, name in enumerate(settled):
            invoices.save(connection, replace(invoice, position=_POSITION + number, subject=name, records=[name]))

    def _add_notices_and_duties(self, connection: Connection) -> None:
        area, points = self.stock.area, self.stock.network.points
        late = OwedNotice(duty="confirmation", section="", area=area, at=quarter_of(_LONG_AGO), due=_LONG_AGO)
        done = [replace(late, point=f"old-{number}", done_at=_LONG_AGO) for number in range(self.finished)]
        notices.add(connection, [*done, *(replace(late, point=point) for point in points[:WAITING])], _LONG_AGO)
        duties.take_on(connection, area, NOW)
        days = range(_LONG_AGO.toordinal() - self.finished, _LONG_AGO.toordinal())
        duties.note(connection, area, "series", days, duties.Attempt(_LONG_AGO, True, ""))

    def _add_messages(self, transaction: Transaction) -> None:
        """Some wait for a carrier, some have failed, and some are letters that wait for Kafka."""
        connection, made = transaction.connection, microseconds_of(_LONG_AGO)
        sent = self._sent(_LONG_AGO)
        letter = sent._replace(recipient=THE_CUSTOMER, verdict="not_asked")
        old = [each._replace(created=microseconds_of(_LAST_YEAR)) for each in (sent, letter)]
        messages = [old[number % 2]._replace(id=f"OLD{number}") for number in range(self.finished)]
        names = {state: [f"{state}{number}" for number in range(WAITING)] for state in ("queued", "failed", "letter")}
        for state in ("queued", "failed"):
            messages += [sent._replace(id=name, verdict="awaited") for name in names[state]]
            carried = [dispatches.NewDispatch(name, "folder", SUPPLIER, state) for name in names[state]]
            dispatches.add(connection, carried, made)
        messages += [letter._replace(id=name) for name in names["letter"]]
        outbox.add_messages(transaction, outbox.NOTICES, [(name, name, False) for name in names["letter"]])
        outbound.add(connection, [(message, b"{}") for message in messages])

    def _sent(self, at: datetime) -> outbound.Sent:
        made = microseconds_of(at)
        return outbound.Sent("", "UTILTS", OPERATOR, SUPPLIER, "old", self.stock.area, None, None, made, 1, "positive")

    def _add_requests(self, connection: Connection) -> None:
        """Of those that wait, the accepted ones are about to take a point from the supplier."""
        made, ahead = microseconds_of(_LONG_AGO), quarter_of(NOW + timedelta(days=20))
        unsaid = dict.fromkeys(("asked_at", "reason", "interval", "contract", "case"))
        won = Switch(
            id="",
            source=RequestSource(SUPPLIER, "old", made, 0),
            kind="start",
            supplier=SUPPLIER,
            point="old",
            area=self.stock.area,
            at=quarter_of(_LONG_AGO),
            brp=brp_of(SUPPLIER),
            outcome="accepted",
            status="accepted",
            history=(SwitchHistoryStep("accepted", made, "old"),),
            **unsaid,
        )
        coming = replace(won, at=ahead, supplier=OPERATOR, previous_supplier=SUPPLIER)
        found = [won] * self.finished + [replace(won, status="awaiting_contract"), coming] * WAITING
        switches.save(connection, _POSITION, [replace(each, id=f"old-{number}") for number, each in enumerate(found)])
        asked = Step("requested", microseconds_of(NOW), "old")
        requested = Permission(id="", party=SUPPLIER, customer_id="old", start=ahead, history=(asked,))
        found = [replace(requested, status="refused")] * self.finished + [requested] * WAITING
        permissions.save(connection, _POSITION, [replace(each, id=f"old-{n}") for n, each in enumerate(found)])
        step = json.dumps({"kind": "closing", "area": self.stock.area, "through": FIRST_DAY.isoformat()})
        decided = ("confirmed", made, "old", "old", step, "{}", "{}", made, "old", None)
        bulk.write(connection, proposals_table, [decided] * self.finished)
        for _ in range(WAITING):
            proposals.add(connection, made, "old", "old", step, "{}", "{}")


def _send(ledger: Ledger, record: str, *events: str) -> None:
    decide(ledger, record, StepRequest(event="notify"))
    [case] = send_cases(ledger, CaseRequest(ids=[record])).items
    for event in events:
        decide_case(ledger, case.id, StepRequest(event=event))
