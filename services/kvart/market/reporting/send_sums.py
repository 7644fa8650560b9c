"""What the reports of series and of shares have in common: sending each sum that its recipient does not have."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, QUARTERS_PER_DAY, day_of, day_start, month_of_day, month_period
from kvart.domain.energy import ESTIMATED, MEASURED, Energies
from kvart.domain.facts.reports import PRELIMINARY, Aggregate, AggregateKey
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import Period, clip, overlay
from kvart.domain.values.finality import daily_limit
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.esett import EsettMailing, takes_esett_xml
from kvart.market.ediel.queries import outbound
from kvart.market.ediel.recipients import SETTLEMENT_BODY, Directory, in_register, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.reporting.esett_series import EsettWindow
from kvart.market.reporting.queries import sums as reported_sums
from kvart.market.reporting.queries.sums import ANOTHER_SYSTEM, ReportedSum, Slot
from kvart.market.reporting.rules import SumsReport
from kvart.settlement.ledger.transaction import Transaction
from kvart.settlement.series.preliminary_marks import lead_of

# By the recipient's role and the sum: the rows of `ReportedSum.figures`, for the whole day or month.
Wanted = Mapping[tuple[str, AggregateKey], Energies]
_QUALITY = 1


def report_sums(
    transaction: Transaction,
    area: Area,
    what: SumsReport,
    windows: Sequence[Period],
    wanted: Callable[[Quarter, Quarter], Wanted],
    *,
    again: bool,
    correct: bool = True,
    recipient: str | None = None,
) -> SendResult:
    """Report some windows in order of time, each a month for shares, and a normal-time day or less for series.

    Without `correct`, a sum that its recipient has been sent stands, whatever has changed since.
    With `recipient`, what the others are owed stays owed.
    """
    if not area.market.reports_by_ediel or not windows:
        return SendResult(0, [])
    connection = transaction.connection
    directory = Directory(connection, transaction.settings, transaction.now)
    sender = directory.find(operator_of(area.id))
    settlement_body = directory.find(SETTLEMENT_BODY)
    if sender is None:
        return SendResult(0, [operator_of(area.id)])
    is_registered = bool(settlement_body and directory.find(in_register(settlement_body)))
    # A change to points or values removes a window's note. One to these makes it differ.
    given = settlement_body, is_registered, area.loss_holders, correct, transaction.settings.shadow
    terms = blake2b(ascii((*given, *area.unsupplied_holders)).encode(), digest_size=8).hexdigest()
    notes = reported_sums.unchanged(connection, area.id, what, windows[0][0], windows[-1][1])
    mailing = Mailing(transaction, area.id, what, sender)
    esett = None
    # The XML has no known document for shares.
    if what == "series" and settlement_body and takes_esett_xml(transaction, settlement_body):
        esett = EsettMailing(transaction, area.id, sender, settlement_body)
    mailer = _SumsMailer(
        transaction=transaction,
        area=area.id,
        what=what,
        settlement_body=settlement_body,
        is_registered=is_registered,
        mailing=mailing,
        esett=esett,
        again=again,
        correct=correct,
        only=recipient,
    )
    lacking: set[str] = set()
    for start, stop in windows:
        if recipient is not None:
            lacking.update(mailer.mail_window(start, stop, wanted(start, stop)))
            continue
        # Series are rounded from the start of their day, and preliminary shares rest on all that came before.
        sources = BEGINNING if what == "preliminary shares" else day_start(day_of(start)), stop
        noted_terms, noted_start, needs = json.loads(notes.get(sources, "[null, null, []]"))
        own_terms = f"{terms} preliminary" if mailer.is_preliminary(start) else terms
        if again or noted_terms != own_terms or start < noted_start:
            needs = mailer.mail_window(start, stop, wanted(start, stop))
            reported_sums.note_unchanged(connection, area.id, what, [(sources, json.dumps([own_terms, start, needs]))])
        lacking.update(needs)
    return SendResult(mailing.finish() + (esett.finish() if esett else 0), sorted(lacking))


def take_over_sums(connection: Connection, area: str, what: SumsReport, period: Period, wanted: Wanted) -> None:
    """Note that another system has sent a whole day's or month's sums, whoever their recipients prove to be."""
    messages = ((*period, ANOTHER_SYSTEM),)
    sent = {
        Slot(period[0], role, key): ReportedSum(ANOTHER_SYSTEM, figures, messages)
        for (role, key), figures in wanted.items()
    }
    reported_sums.save(connection, area, what, sent)


def how_unsent(
    connection: Connection, area: str, what: SumsReport, period: Period, wanted: Callable[[Quarter, Quarter], Wanted]
) -> Literal["changed", "not_sent"] | None:
    """Tell whether a window's sums differ from those sent, or were never sent. None means that neither is so."""
    window = _Window(connection, area, what, *period)
    if not window.slots({}):
        return "not_sent"
    for slot, figures in window.slots(wanted(*period)).items():
        sent = window.reported.get(slot)
        if sent is None or not _agree(sent.figures[:, window.columns], figures[:, window.columns]):
            return "changed"
    return None


def _marked(figures: Energies) -> Energies:
    """Return a sum with its estimated figures marked as to be corrected (8 kap. 1 §)."""
    marked = figures.copy()
    marked[_QUALITY, figures[_QUALITY] == ESTIMATED] = PRELIMINARY
    return marked


def _agree(one: Energies, other: Energies) -> bool:
    """Tell whether two sums are the same, but for which of their estimates are preliminary."""
    return np.array_equal(_marked(one), _marked(other))


class _Window:
    """What has been reported of the sums in a month, or in a normal-time day or less."""

    def __init__(
        self,
        connection: Connection,
        area: str,
        what: SumsReport,
        start: Quarter,
        stop: Quarter,
        *,
        in_shadow: bool = False,
    ) -> None:
        self._start, self._stop = start, stop
        self._period = period = day_start(day_of(start))
        self.columns = slice(start - period, stop - period) if what == "series" else slice(1)
        self.zeros = np.repeat([[0], [MEASURED], [0], [0]], QUARTERS_PER_DAY if what == "series" else 1, axis=1)
        self.reported = reported_sums.load(connection, area, what, period, period + 1, in_shadow=in_shadow)

    def has_been_sent(self, role: str, key: AggregateKey, figures: Energies) -> bool:
        """Tell whether a sum was last reported with just these figures and qualities."""
        sent = self.reported.get(Slot(self._period, role, key))
        return sent is not None and np.array_equal(sent.figures[:, self.columns], figures[:, self.columns])

    def slots(self, wanted: Wanted) -> dict[Slot, Energies]:
        """Return the wanted sums, and zeros that take back each one that was reported and is no longer wanted."""
        sent = [slot for slot, reported in self.reported.items() if clip(reported.messages, self._start, self._stop)]
        own = {Slot(self._period, role, key): figures for (role, key), figures in wanted.items()}
        return dict.fromkeys(sent, self.zeros) | own


@dataclass(frozen=True)
class _SumsMailer:
    """Mails the sums of one report that differ from what their recipients last got."""

    transaction: Transaction
    area: str
    what: SumsReport
    settlement_body: str | None
    # Whether the settlement body may have a large plant's series, which is one customer's values.
    is_registered: bool
    mailing: Mailing
    # It takes the settlement body's sums, if there is one.
    esett: EsettMailing | None
    again: bool
    correct: bool
    only: str | None

    def is_preliminary(self, start: Quarter) -> bool:
        """Tell whether a window's estimates are still to be corrected. For sums that ends with the twelfth day."""
        lead = lead_of(self.transaction.settings)
        return self.what == "series" and self.transaction.now < daily_limit(start, after_visit=False).final_from(lead)

    def mail_window(self, start: Quarter, stop: Quarter, wanted: Wanted) -> list[str]:
        """Mail what is new in a window, and return what is lacking for the sums that could not be sent."""
        connection, in_shadow = self.transaction.connection, self.transaction.settings.shadow
        window = _Window(connection, self.area, self.what, start, stop, in_shadow=in_shadow)
        reported, zeros, columns = window.reported, window.zeros, window.columns
        changed: dict[Slot, ReportedSum] = {}
        lacking: set[str] = set()
        slots = window.slots(self._as_preliminary(wanted, window) if self.is_preliminary(start) else wanted)
        together = _together(slots)
        as_xml = self._as_xml(start, slots, columns)
        messages: dict[tuple[str, str, AggregateKey], str] = {}
        for slot, figures in slots.items():
            before = reported.get(slot)
            is_taken_over = before is not None and before.recipient == ANOTHER_SYSTEM
            if before and is_taken_over and not self.again and _agree(before.figures, figures):
                continue
            key = _as_written(slot.key)
            recipient = {utilts.SUPPLIER: slot.key.supplier, utilts.BRP: slot.key.brp}.get(
                slot.role, self.settlement_body
            )
            if self.only not in (None, recipient):
                continue
            if recipient is None:
                lacking.update(unwritable(*key) or [_lacking(slot)])
                continue
            if needs := self._needs(key, recipient):
                lacking.update(needs)
                continue
            if before is None or not (is_taken_over or before.recipient == recipient):
                before = ReportedSum(recipient, zeros, ())
            is_same = np.array_equal(before.figures[:, columns], figures[:, columns])
            if not self._is_due(before, start, stop, is_same=is_same, has_vanished=figures is zeros):
                continue
            message: str | None
            if as_xml and slot.role == utilts.SETTLEMENT:
                message = as_xml.mail(slot.key)
            elif (message := messages.get((recipient, slot.role, key))) is None:
                form = _form(self.what, slot)
                aggregate = _aggregate(key, (start, stop), together[_series_of(slot)][:, columns])
                segments, values = utilts.aggregate_transaction(form, aggregate, self.transaction.now)
                message = self.mailing.add(recipient, form, segments, start, stop, values)
                messages[recipient, slot.role, key] = message
            merged = before.figures.copy()
            merged[:, columns] = figures[:, columns]
            changed[slot] = ReportedSum(recipient, merged, overlay(((start, stop, message),), before.messages))
        reported_sums.save(connection, self.area, self.what, changed, in_shadow=in_shadow)
        return sorted(lacking)

    def _as_preliminary(self, wanted: Wanted, window: _Window) -> Wanted:
        """Mark the sums that go as UTILTS, but for those that their recipients already have as final."""
        marked = dict(wanted)
        for (role, key), figures in wanted.items():
            # In eSett's XML the code for preliminary already stands for an incomplete sum.
            is_xml = self.esett and role == utilts.SETTLEMENT
            if not is_xml and (self.again or not window.has_been_sent(role, key, figures)):
                marked[role, key] = _marked(figures)
        return marked

    def _needs(self, key: AggregateKey, recipient: str) -> list[str]:
        """Return what must be mended before a sum can go to its recipient."""
        unregistered = [in_register(recipient)] if key.point and not self.is_registered else []
        return unwritable(*key) or unwritable(recipient) or unregistered

    def _as_xml(self, start: Quarter, slots: Mapping[Slot, Energies], columns: slice) -> EsettWindow | None:
        if self.esett is None:
            return None
        sums = {slot.key: figures[:, columns] for slot, figures in slots.items() if slot.role == utilts.SETTLEMENT}
        return EsettWindow(self.esett, start, sums, self.transaction.settings.esett_unit_codes)

    def _is_due(self, before: ReportedSum, start: Quarter, stop: Quarter, *, is_same: bool, has_vanished: bool) -> bool:
        """Tell whether to send a window of a sum, given what its recipient has and whether the figures are the same."""
        has_whole_window = sum(last - first for first, last, _ in clip(before.messages, start, stop)) == stop - start
        if has_whole_window and not self.correct:
            return False
        if not is_same or (self.again and before.messages):
            return True
        return not (has_whole_window or has_vanished)


def _as_written(key: AggregateKey) -> AggregateKey:
    # The products for losses are keyed by area and supplier alone.
    if key.kind.endswith("losses"):
        return key._replace(brp=None)
    # The total's key names its recipient only to tell the copies apart.
    return AggregateKey(key.kind, key.area) if key.kind == "preliminary_total" else key


def _series_of(slot: Slot) -> tuple[str, AggregateKey]:
    """Return what tells a sum from the others that its recipient gets."""
    is_by_supplier = slot.key.kind.endswith("losses") and slot.role != utilts.BRP
    return slot.role, slot.key._replace(brp=None) if is_by_supplier else slot.key


def _together(slots: Mapping[Slot, Energies]) -> dict[tuple[str, AggregateKey], Energies]:
    """Add up a supplier's losses under its different BRPs, since at the recipient one would replace the other."""
    found: dict[tuple[str, AggregateKey], Energies] = {}
    for slot, figures in slots.items():
        if (other := found.get(_series_of(slot))) is not None:
            quality = np.where(other[_QUALITY] == MEASURED, figures[_QUALITY], other[_QUALITY])
            figures = other + figures
            figures[_QUALITY] = quality
        found[_series_of(slot)] = figures
    return found


def _lacking(slot: Slot) -> str:
    """Return the phrase for the recipient that a sum does not have."""
    key = slot.key
    if slot.role == utilts.SETTLEMENT:
        return SETTLEMENT_BODY
    if key.kind.endswith("losses"):
        return f"the `{'loss_supplier' if slot.role == utilts.SUPPLIER else 'loss_brp'}` of area {key.area}"
    return f"the `brp` of supplier {key.supplier}"


def _form(what: SumsReport, slot: Slot) -> utilts.UtiltsForm:
    if slot.key.point:
        # E31 cannot name a point, and E66 has no role for the settlement body but this.
        return utilts.UtiltsForm("E66", utilts.AGGREGATOR, utilts.SETTLING)
    if what == "series":
        # What is profiled goes as reconciliation (#223).
        return utilts.UtiltsForm(
            "E31", slot.role, utilts.RECONCILING if slot.key.kind == "profile" else utilts.SETTLING
        )
    if what == "final shares":
        return utilts.UtiltsForm("E31", slot.role, utilts.RECONCILING, monthly=True)
    return utilts.UtiltsForm("S03", slot.role, utilts.PLANNING, monthly=True)


def _aggregate(key: AggregateKey, window: Period, figures: Energies) -> Aggregate:
    micro_kwh, quality, belonging, counted = figures
    if key.is_share and not key.kind.endswith("share"):
        return Aggregate(key, *window, micro_kwh, quality)
    return Aggregate(key, *window, micro_kwh, quality, int(belonging.max()), counted)


def unacknowledged(connection: Connection, area: str, what: SumsReport, start: Quarter, stop: Quarter) -> list[str]:
    """Return the ids of the last reports of a period's sums that have no positive acknowledgement."""
    first = day_start(day_of(start)) if what == "series" else month_period(month_of_day(day_of(start)))[0]
    reported = reported_sums.load(connection, area, what, first, stop)
    ids = {id for reported_sum in reported.values() for _, _, id in clip(reported_sum.messages, start, stop)}
    return [id for id, sent in outbound.load(connection, ids).items() if sent.verdict != "positive"] if ids else []
