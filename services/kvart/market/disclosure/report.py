"""Sending entitled parties what they are permitted and lack: history, new days and months, and corrections."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

from kvart.domain.calendar import microseconds_of, quarter_containing
from kvart.domain.structure.point_state import PointState
from kvart.domain.timelines import Period, Timeline, joined, mapped, without
from kvart.market.disclosure import queries
from kvart.market.disclosure.queries import Progress
from kvart.market.disclosure.rules import Horizon, Part, Scope, due_parts, scopes
from kvart.market.disclosure.transactions import PointWriter
from kvart.market.ediel.disclosed import PERMITTED_VALUES
from kvart.market.ediel.queries import outbound, pages
from kvart.market.ediel.recipients import Directory, in_register, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.permissions.grants import Grant, grants
from kvart.market.permissions.history_delivered import history_delivered
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction
from kvart.store import areas

# They bound memory, and how long the points are locked.
_POINTS_AT_ONCE = 500
_PARTS_AT_ONCE = 2000
TRY_AGAIN_AFTER = timedelta(minutes=5)


@dataclass(frozen=True, slots=True, kw_only=True)
class Wanted:
    """What to report. Without an area, it is the clock's round, which looks only at the permissions that are due."""

    horizon: Horizon
    next_morning: datetime | None = None
    area: str | None = None
    party: str | None = None
    # A period to send though the parties have it.
    again: Period | None = None


def report_permitted(
    ledger: Ledger, wanted: Wanted, *, actor: str = CLOCK, stop: Callable[[], bool] = lambda: False
) -> SendResult:
    """Report under every running permission. Each is checked anew in the transaction that reports (12 kap. 9 §)."""
    now = ledger.clock()
    running = partial(
        queries.running,
        now=quarter_containing(now),
        in_shadow=ledger.settings.shadow,
        looked_at_by=None if wanted.area else microseconds_of(now),
        area=wanted.area,
    )
    waiting = look(ledger, running)
    result = SendResult(0, [])
    begun: set[str] = set()
    while waiting and not stop():
        chunk = dict(islice(waiting.items(), _POINTS_AT_ONCE))
        step = ledger.write(partial(_take_step, wanted=wanted, chunk=chunk, begun=begun), actor=actor)
        result = result.plus(step.result)
        begun |= step.begun
        for point in step.done:
            del waiting[point]
    return result


def lacking_for(directory: Directory, grant: Grant, area: str) -> list[str]:
    """Return what must be mended before a grant's values can go from an area."""
    unknown = [phrase for phrase in (operator_of(area), in_register(grant.party)) if not directory.find(phrase)]
    return unwritable(grant.party, grant.point, area) or unknown


def _take_step(
    transaction: Transaction, wanted: Wanted, chunk: Mapping[str, Sequence[str]], begun: set[str]
) -> "_Step":
    step = _Step(transaction, wanted, begun)
    step.take(chunk)
    return step


class _Step:
    """One transaction's share of the work. `done` has the points that need no more."""

    def __init__(self, transaction: Transaction, wanted: Wanted, begun_before: set[str]) -> None:
        self._transaction, self._wanted, self._begun_before = transaction, wanted, begun_before
        self._in_shadow = transaction.settings.shadow
        self._mailings: dict[str, Mailing] = {}
        self._parts_left = _PARTS_AT_ONCE
        self.result = SendResult(0, [])
        self.begun: set[str] = set()
        self.done: list[str] = []

    def take(self, chunk: Mapping[str, Sequence[str]]) -> None:
        transaction, connection = self._transaction, self._transaction.connection
        states = transaction.lock_points(chunk)
        self._directory = Directory(connection, transaction.settings, transaction.now)
        self._by_ediel = {name for name, area in areas.load(connection).items() if area.market.reports_by_ediel}
        granted = {(one.point, one.permission): one for one in grants(connection, transaction.now, points=chunk)}
        stored = {(one.point, one.permission, one.in_shadow): one for one in queries.load(connection, chunk)}
        looked_at: list[Progress] = []
        delivered: list[Progress] = []
        for point, permissions in chunk.items():
            for permission in permissions:
                found = stored.get((point, permission, self._in_shadow)) or stored.get((point, permission, False))
                progress = replace(found or Progress(point, permission, False, ""), in_shadow=self._in_shadow)
                grant = granted.get((point, permission))
                if self._wanted.next_morning:
                    progress.next_look = microseconds_of(self._wanted.next_morning)
                if grant and self._wanted.party in (None, grant.party) and self._report(grant, states[point], progress):
                    delivered.append(progress)
                looked_at.append(progress)
            self.begun.add(point)
            if not self._parts_left:
                break
            self.done.append(point)
        self.result = self.result.plus(SendResult(sum(mailing.finish() for mailing in self._mailings.values()), []))
        queries.save(connection, looked_at)
        for progress in delivered:
            history_delivered(transaction, progress.permission, progress.point)

    def _report(self, grant: Grant, state: PointState, progress: Progress) -> bool:
        """Mail what is due under a grant. Tell whether it was for history alone, and all of that has now left."""
        wanted, now = self._wanted, self._transaction.now
        progress.party = grant.party
        writer = PointWriter(self._transaction, grant.point, state.placements)
        if wanted.again and grant.point not in self._begun_before:
            progress.sent = without(progress.sent, [wanted.again])
        # What went as preliminary goes again as final (7 kap. 5 §).
        at = microseconds_of(now)
        progress.sent = without(progress.sent, [span[:2] for span in progress.preliminary if span[2] <= at])
        progress.preliminary = [span for span in progress.preliminary if span[2] > at]
        permitted = mapped(
            scopes(state.placements, grant.periods, grant.direction),
            lambda scope: scope if scope.area in self._by_ediel else None,
        )
        parts = list(islice(self._due(grant, permitted, progress), self._parts_left))
        self._parts_left -= len(parts)
        its_areas = {part.scope.area for part in parts}
        lacking = {phrase for area in its_areas for phrase in lacking_for(self._directory, grant, area)}
        if lacking:
            self._parts_left += len(parts)
            self.result = self.result.plus(SendResult(0, sorted(lacking)))
        else:
            self._mail(grant, writer, parts, progress)
        is_all_sent = not without((span[:2] for span in permitted), progress.sent)
        awaits_delivery = grant.history_only and is_all_sent and not self._in_shadow
        looks = [progress.next_look, *(final for _, _, final in progress.preliminary)]
        if lacking or awaits_delivery:
            looks.append(microseconds_of(now + TRY_AGAIN_AFTER))
        progress.next_look = min(looks) if self._parts_left else 0
        return awaits_delivery and self._have_left(progress.messages)

    def _due(self, grant: Grant, permitted: Timeline[Scope], progress: Progress) -> Iterator[Part]:
        parts = due_parts(permitted, progress.sent, grant.frequency, self._wanted.horizon)
        return (part for part in parts if self._wanted.area in (None, part.scope.area))

    def _mail(self, grant: Grant, writer: PointWriter, parts: Sequence[Part], progress: Progress) -> None:
        for written in writer.written(parts, progress.stop):
            start, stop, scope = written.part
            others = [span for span in progress.preliminary if span[1] <= start or stop <= span[0]]
            progress.preliminary = others + written.preliminary
            # A period without values says nothing, unless it may take back what was sent.
            if written.has_values or start < progress.stop:
                mailing = self._mailing(scope.area)
                id = mailing.add(grant.party, written.form, written.heading, start, stop, written.values)
                if grant.history_only and id not in progress.messages:
                    progress.messages = [*progress.messages, id]
        if parts:
            progress.sent = joined([*progress.sent, *(part[:2] for part in parts)])
            progress.stop = max(progress.stop, parts[-1].stop)

    def _mailing(self, area: str) -> Mailing:
        if area not in self._mailings:
            sender = self._directory.find(operator_of(area)) or ""
            self._mailings[area] = Mailing(self._transaction, area, PERMITTED_VALUES, sender)
        return self._mailings[area]

    def _have_left(self, ids: Sequence[str]) -> bool:
        """Tell whether messages have been handed on. Ending the permission sooner would stop them."""
        connection = self._transaction.connection
        found = list(outbound.load(connection, ids).values()) if ids else []
        deliveries = pages.deliveries(connection, found) if found else {}
        return len(found) == len(ids) and all(sent.is_answered or deliveries[sent.id] == "delivered" for sent in found)
