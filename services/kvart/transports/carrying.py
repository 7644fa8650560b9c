"""Driving a carrier: each recipient's messages in order, and each at most once unless the operator asks.

Gateways take turns. A dispatch is marked `sending` before it can arrive, so one that is found so at the start of a turn
was cut short. What a carrier takes at once shares that commit and the one of the outcomes, whoever it is for.
No transaction is open while a carrier works.
"""

import threading
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from math import ceil
from operator import attrgetter

import structlog
from more_itertools import interleave_longest, unique_everseen
from prometheus_client import Counter
from sqlalchemy import Connection

from kvart import heartbeats
from kvart.domain.calendar import microseconds_of
from kvart.market.delivery.bounces import one_line
from kvart.market.delivery.rules import pause_after
from kvart.market.delivery.withholding import withhold
from kvart.market.disclosure.withholding import withhold_unpermitted
from kvart.market.ediel.disclosed import PERMITTED_VALUES
from kvart.market.ediel.queries import dispatches, outbound
from kvart.market.ediel.queries.bodies import UNREADABLE, with_contents
from kvart.market.ediel.queries.dispatches import Dispatch, State
from kvart.settlement.ledger.route_book import RouteBook
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.transports.backoff import DATABASE_OUTAGES, backing_off, outage_reason
from kvart.transports.carriers import Carrier, CarrierDownError, Handover, Parcel

# A message that leaves later than this has the time noted, since its deadline and its acknowledgement count from then.
_PROMPTLY = timedelta(minutes=1)
_BYTES_AT_ONCE = 16 * 2**20
# A carrier that takes one parcel at a time still has this many looked up together.
_SHORTEST_LINE = 32
_IN_HAND: tuple[State, ...] = ("queued", "sending")

HANDOVERS = Counter("kvart_handovers", "Attempts to hand a message to a carrier", ["carrier", "outcome"])

log = structlog.get_logger(__name__)


class _TakenAwayError(Exception):
    """A dispatch has been withheld, or changed by the operator or another gateway, since it was read."""


def carry_due(ledger: Ledger, carrier: Carrier, stop: threading.Event | None = None) -> int:
    """Hand a carrier all that is due, and return how many messages it delivered. In shadow mode nothing is due."""
    if ledger.settings.shadow:
        return 0
    shift = _Shift(ledger, carrier, stop or threading.Event())
    if not shift.has_work():
        return 0
    with ledger.database.turn(carrier.name) as is_ours:
        if is_ours:
            try:
                shift.work()
            finally:
                carrier.rest()
    return shift.delivered


class _Shift:
    """One turn with a carrier."""

    def __init__(self, ledger: Ledger, carrier: Carrier, stop: threading.Event) -> None:
        self._ledger, self._carrier, self._stop = ledger, carrier, stop
        self._at_once = carrier.at_once
        self.delivered = 0

    def has_work(self) -> bool:
        with self._ledger.reading() as connection:
            return bool(self._due(connection) or dispatches.find(connection, ["sending"], carrier=self._carrier.name))

    def work(self) -> None:
        self._recover()
        while line := self._line():
            self._at_once = self._carrier.at_once
            while line:
                heartbeats.beat(self._carrier.name)
                if self._stop.is_set():
                    return
                try:
                    line = self._carry_from(line)
                except CarrierDownError as error:
                    firsts = unique_everseen(line, key=attrgetter("recipient"))
                    self._note([(first, Handover("deferred", str(error))) for first in firsts], untouched=line)
                    return

    def _line(self) -> list[Dispatch]:
        """Return what is to go next. Recipients take turns in it, so that one with many messages holds up no other."""
        carrier = self._carrier
        with self._ledger.reading() as connection:
            firsts = self._due(connection)
            share = ceil(max(carrier.at_once, _SHORTEST_LINE) / max(len(firsts), 1))
            queues = dispatches.queued_for(connection, carrier.name, [first.recipient for first in firsts], share)
        return list(interleave_longest(*queues))

    def _due(self, connection: Connection) -> list[Dispatch]:
        """Return the first dispatch of each recipient that is not pausing. Those that have refused come last."""
        now, firsts = microseconds_of(self._ledger.clock()), dispatches.first_in_line(connection, self._carrier.name)
        return sorted((first for first in firsts if first.next_try <= now), key=attrgetter("refusals"))

    def _recover(self) -> None:
        with self._ledger.reading() as connection:
            cut_short = dispatches.find(connection, ["sending"], carrier=self._carrier.name)
        for dispatch in cut_short:
            try:
                with self._ledger.reading() as connection:
                    [parcel] = _parcels(connection, [dispatch])
            except UNREADABLE:
                handover = Handover("unknown", "kvart stopped while it was being sent, and cannot read it now")
            else:
                handover = self._carrier.recover(parcel)
            self._note([(dispatch, handover)])

    def _carry_from(self, line: list[Dispatch]) -> list[Dispatch]:
        """Hand over the first of a line together, and return those that can follow."""
        carrier, batch = self._carrier, line[: self._at_once]
        has_begun = False

        def begin_sending() -> None:
            nonlocal has_begun
            if not has_begun:
                self._ledger.write(partial(_mark_as_sending, batch=batch))
                has_begun = True

        try:
            parcels = self._parcels_to_go(batch)
            batch = batch[: len(parcels)]
            handovers = carrier.carry(parcels, begin_sending)
        except _TakenAwayError:
            carrier.rest()
            return _without_recipients(line, of=batch)
        except (CarrierDownError, *DATABASE_OUTAGES):
            raise
        except Exception as error:
            # A fault that one message brings out must not stop all others.
            log.exception("a carrier failed", carrier=carrier.name)
            carrier.rest()
            if has_begun:
                self._recover()
                return _without_recipients(line, of=batch)
            if len(batch) > 1:
                # One by one, it shows which message that is.
                self._at_once = 1
                return line
            handovers = [Handover("deferred", f"kvart failed with {type(error).__name__}: see the gateway's log")]
        outcomes = list(zip(batch, handovers, strict=False))
        self._note(outcomes, untouched=batch[len(outcomes) :])
        deferred = [dispatch for dispatch, handover in outcomes if handover.outcome == "deferred"]
        return _without_recipients(line[len(outcomes) :], of=deferred)

    def _parcels_to_go(self, batch: Sequence[Dispatch]) -> list[Parcel]:
        """Return a batch's first parcels. If a recipient may no longer have one, give that up and raise."""
        with self._ledger.reading() as connection:
            parcels, routes = _parcels(connection, batch), RouteBook(connection)
            unregistered = {
                parcel.number: parcel.message
                for parcel in parcels
                if not routes.may_have_customer_data(parcel.message.recipient)
            }
        permitted = [parcel.message.id for parcel in parcels if parcel.message.subject == PERMITTED_VALUES]
        if withhold_unpermitted(self._ledger, permitted):
            raise _TakenAwayError
        if unregistered and bool(self._ledger.write(partial(withhold, queued=unregistered))):
            raise _TakenAwayError
        return parcels

    def _note(self, handovers: Sequence[tuple[Dispatch, Handover]], untouched: Sequence[Dispatch] = ()) -> None:
        """Store outcomes. It waits out an outage of the database, which would otherwise leave them unknown."""

        def report(error: BaseException, pause: float) -> None:
            if self._stop.is_set():
                raise error
            log.warning("outcomes of sending could not be stored", reason=outage_reason(error), pause=pause)

        work = partial(_store, handovers=handovers, untouched=untouched)
        backing_off(DATABASE_OUTAGES, report, self._stop)(self._ledger.write, work)
        for dispatch, (outcome, reason) in handovers:
            HANDOVERS.labels(dispatch.carrier, outcome).inc()
            if outcome == "delivered":
                self.delivered += 1
            else:
                log.warning(
                    "a message was not delivered",
                    id=dispatch.message,
                    carrier=dispatch.carrier,
                    outcome=outcome,
                    reason=one_line(reason),
                )


def _parcels(connection: Connection, batch: Sequence[Dispatch]) -> list[Parcel]:
    """Return the first parcels of a batch, as many as fit in memory."""
    parcels, size = [], 0
    found = with_contents(connection, [dispatch.message for dispatch in batch])
    for dispatch, (sent, content) in zip(batch, found, strict=True):
        parcels.append(Parcel(dispatch.number, sent, content))
        size += len(content)
        if size > _BYTES_AT_ONCE:
            break
    return parcels


def _without_recipients(line: Sequence[Dispatch], of: Sequence[Dispatch]) -> list[Dispatch]:
    """Take some recipients out of a line, since their later messages must not pass these."""
    recipients = {dispatch.recipient for dispatch in of}
    return [dispatch for dispatch in line if dispatch.recipient not in recipients]


def _mark_as_sending(transaction: Transaction, batch: Sequence[Dispatch]) -> None:
    numbers = [dispatch.number for dispatch in batch]
    if dispatches.change(transaction.connection, numbers, ["queued"], state="sending") != len(numbers):
        raise _TakenAwayError


def _store(
    transaction: Transaction, handovers: Sequence[tuple[Dispatch, Handover]], untouched: Sequence[Dispatch]
) -> None:
    connection, now = transaction.connection, transaction.now
    delivered = [dispatch for dispatch, handover in handovers if handover.outcome == "delivered"]
    delayed = [dispatch.message for dispatch in delivered if dispatch.at < microseconds_of(now - _PROMPTLY)]
    outbound.note_delayed(connection, delayed, microseconds_of(now))
    dispatches.remove(connection, [dispatch.number for dispatch in delivered], _IN_HAND)
    dispatches.change(connection, [dispatch.number for dispatch in untouched], ["sending"], state="queued")
    for dispatch, (outcome, reason) in handovers:
        change = partial(dispatches.change, connection, [dispatch.number], _IN_HAND, reason=one_line(reason))
        if outcome == "deferred":
            refusals = dispatch.refusals + 1
            change(state="queued", refusals=refusals, next_try=microseconds_of(now + pause_after(refusals)))
        elif outcome != "delivered":
            change(state=outcome)
