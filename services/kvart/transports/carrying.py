"""Driving a carrier: each recipient's messages in order, and each at most once unless the operator asks.

Gateways take turns. A dispatch is marked `sending` before it can arrive, so one that is found so at the start of a turn
was cut short. No transaction is open while a carrier works.
"""

import threading
from collections.abc import Sequence
from datetime import timedelta
from functools import partial

import structlog
from prometheus_client import Counter

from kvart import heartbeats
from kvart.domain.calendar import microseconds_of
from kvart.market.delivery.bounces import one_line
from kvart.market.delivery.rules import pause_after
from kvart.market.delivery.withholding import withhold
from kvart.market.disclosure.withholding import withhold_unpermitted
from kvart.market.ediel.disclosed import PERMITTED_VALUES
from kvart.market.ediel.queries import dispatches, outbound
from kvart.market.ediel.queries.bodies import with_bodies
from kvart.market.ediel.queries.dispatches import Dispatch, State
from kvart.settlement.ledger.route_book import RouteBook
from kvart.settlement.ledger.transaction import Ledger, Transaction
from kvart.transports.backoff import DATABASE_OUTAGES, backing_off, outage_reason
from kvart.transports.carriers import Carrier, CarrierDownError, Handover, Parcel

# A message that leaves later than this has the time noted, since its deadline and its acknowledgement count from then.
_PROMPTLY = timedelta(minutes=1)
_BYTES_AT_ONCE = 32 * 2**20
_IN_HAND: tuple[State, ...] = ("queued", "sending")

HANDOVERS = Counter("kvart_handovers", "Attempts to hand a message to a carrier", ["carrier", "outcome"])

log = structlog.get_logger(__name__)


class _TakenAwayError(Exception):
    """The operator or another gateway has changed a dispatch since it was read."""


def carry_due(ledger: Ledger, carrier: Carrier, stop: threading.Event | None = None) -> int:
    """Hand a carrier all that is due, and return how many messages it delivered. In shadow mode nothing is due."""
    if ledger.settings.shadow:
        return 0
    shift = _Shift(ledger, carrier, stop or threading.Event())
    if not (shift.cut_short() or shift.due()):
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
        self.delivered = 0

    def cut_short(self) -> list[Dispatch]:
        with self._ledger.reading() as connection:
            return dispatches.find(connection, ["sending"], carrier=self._carrier.name)

    def due(self) -> list[Dispatch]:
        """Return the first dispatch of each recipient that is not pausing. Those that have refused come last."""
        now = microseconds_of(self._ledger.clock())
        with self._ledger.reading() as connection:
            firsts = dispatches.first_in_line(connection, self._carrier.name)
        return sorted((first for first in firsts if first.next_try <= now), key=lambda first: first.refusals)

    def work(self) -> None:
        self._recover()
        while due := self.due():
            # A batch for each in turn, so that a recipient with many messages holds up no other.
            for place, first in enumerate(due):
                heartbeats.beat(self._carrier.name)
                if self._stop.is_set():
                    return
                try:
                    self._carry_to(first.recipient)
                except CarrierDownError as error:
                    self._note([(waiting, Handover("deferred", str(error))) for waiting in due[place:]])
                    return

    def _recover(self) -> None:
        for dispatch in self.cut_short():
            [parcel] = self._parcels([dispatch])
            self._note([(dispatch, self._carrier.recover(parcel))])

    def _carry_to(self, recipient: str) -> None:
        carrier = self._carrier
        with self._ledger.reading() as connection:
            batch = dispatches.find(
                connection, ["queued"], carrier=carrier.name, recipient=recipient, limit=carrier.at_once
            )
            is_registered = RouteBook(connection).may_have_customer_data(recipient)
        if not (parcels := self._parcels(batch)):
            return
        batch = batch[: len(parcels)]
        if self._withholds_any(parcels, is_registered=is_registered):
            return
        has_begun = False

        def begin_sending() -> None:
            nonlocal has_begun
            if not has_begun:
                self._ledger.write(partial(_mark_as_sending, batch=batch))
                has_begun = True

        try:
            handovers = carrier.carry(parcels, begin_sending)
        except _TakenAwayError:
            carrier.rest()
            return
        except CarrierDownError:
            self._note([], untouched=batch)
            raise
        except DATABASE_OUTAGES:
            raise
        except Exception as error:
            # A fault that one message brings out must not stop all others.
            log.exception("a carrier failed", carrier=carrier.name)
            carrier.rest()
            if has_begun:
                self._recover()
                return
            handovers = [Handover("deferred", f"kvart failed with {type(error).__name__}: see the gateway's log")]
        self._note(list(zip(batch, handovers, strict=False)), untouched=batch[len(handovers) :])

    def _withholds_any(self, parcels: Sequence[Parcel], *, is_registered: bool) -> bool:
        """Give up what the recipient may no longer have, and tell whether there was any."""
        permitted = [parcel.message.id for parcel in parcels if parcel.message.subject == PERMITTED_VALUES]
        if withhold_unpermitted(self._ledger, permitted):
            return True
        queued = {parcel.number: parcel.message for parcel in parcels}
        return not is_registered and bool(self._ledger.write(partial(withhold, queued=queued)))

    def _parcels(self, batch: Sequence[Dispatch]) -> list[Parcel]:
        """Return the first parcels of a batch, as many as fit in memory."""
        parcels, size = [], 0
        with self._ledger.reading() as connection:
            found = with_bodies(connection, [dispatch.message for dispatch in batch])
            for dispatch, (sent, body) in zip(batch, found, strict=True):
                parcels.append(Parcel(dispatch.number, sent, body))
                size += len(body)
                if size > _BYTES_AT_ONCE:
                    break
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
