"""What the reports of series and of shares have in common: sending each sum that its recipient does not have."""

import json
from collections.abc import Callable, Mapping, Sequence
from hashlib import blake2b

import numpy as np
from sqlalchemy import Connection

from kvart.domain.calendar import BEGINNING, QUARTERS_PER_DAY, day_of, day_start, month_of_day, month_period
from kvart.domain.energy import MEASURED, Energies
from kvart.domain.facts.reports import Aggregate, AggregateKey
from kvart.domain.integers import Quarter
from kvart.domain.structure.areas import Area
from kvart.domain.timelines import Period, clip, overlay
from kvart.formats.edifact import utilts_writing as utilts
from kvart.market.ediel.queries import outbound
from kvart.market.ediel.recipients import SETTLEMENT_BODY, Directory, operator_of, unwritable
from kvart.market.ediel.send import Mailing, SendResult
from kvart.market.reporting.queries import sums
from kvart.market.reporting.queries import sums as reported_sums
from kvart.market.reporting.queries.sums import ReportedSum, Slot, What
from kvart.settlement.ledger.transaction import Transaction

# By the recipient's role and the sum: the rows of `Reported.figures`, for the whole day or month.
Wanted = Mapping[tuple[str, AggregateKey], Energies]


def report_sums(
    transaction: Transaction,
    area: Area,
    what: What,
    windows: Sequence[Period],
    wanted: Callable[[int, int], Wanted],
    *,
    again: bool,
    correct: bool = True,
) -> SendResult:
    """Report some windows in order of time, each a month for shares, and a normal-time day or less for series.

    Without `correct`, a sum that its recipient has been sent stands, whatever has changed since.
    """
    if area.country != "SE" or not windows:
        return SendResult(0, [])
    connection = transaction.connection
    directory = Directory(connection, transaction.settings, transaction.now)
    sender, body = directory.find(operator_of(area.id)), directory.find(SETTLEMENT_BODY)
    if sender is None:
        return SendResult(0, [operator_of(area.id)])
    # A change to points or values removes a window's note. One to these makes it differ.
    terms = blake2b(ascii((body, area.loss_holders, correct)).encode(), digest_size=8).hexdigest()
    notes = reported_sums.unchanged(connection, area.id, what, windows[0][0], windows[-1][1])
    mailing, lacking = Mailing(transaction, area.id, what, sender), set()
    for start, stop in windows:
        # Series are rounded from the start of their day, and preliminary shares rest on all that came before.
        sources = BEGINNING if what == "preliminary shares" else day_start(day_of(start)), stop
        noted_terms, noted_start, needs = json.loads(notes.get(sources, "[null, null, []]"))
        if again or noted_terms != terms or start < noted_start:
            sums = wanted(start, stop)
            needs = _report_window(
                transaction, area.id, what, (start, stop), sums, body, mailing, again=again, correct=correct
            )
            reported_sums.note_unchanged(connection, area.id, what, [(sources, json.dumps([terms, start, needs]))])
        lacking.update(needs)
    return SendResult(mailing.finish(), sorted(lacking))


def _report_window(
    transaction: Transaction,
    area: str,
    what: What,
    window: Period,
    wanted: Wanted,
    body: str | None,
    mailing: Mailing,
    *,
    again: bool,
    correct: bool,
) -> list[str]:
    start, stop = window
    period = day_start(day_of(start))
    length, columns = (QUARTERS_PER_DAY, slice(start - period, stop - period)) if what == "series" else (1, slice(1))
    had = reported_sums.load(transaction.connection, area, what, period, period + 1)
    nothing = np.repeat([[0], [MEASURED], [0], [0]], length, axis=1)
    vanished = {slot: nothing for slot, each in had.items() if clip(each.messages, start, stop)}
    changed, lacking = {}, set()
    for slot, figures in (vanished | {Slot(period, *name): each for name, each in wanted.items()}).items():
        key = slot.key
        recipient = {utilts.SUPPLIER: key.supplier, utilts.BRP: key.brp}.get(slot.role, body)
        if key.kind == "preliminary_total":
            # Its key names the recipient only to tell the copies apart.
            key = AggregateKey(key.kind, key.area)
        if recipient is None or unwritable(*key):
            lacking.update(unwritable(*key) or [_lacking(slot)])
            continue
        if faults := unwritable(recipient):
            lacking.update(faults)
            continue
        before = had[slot] if slot in had and had[slot].recipient == recipient else ReportedSum(recipient, nothing, ())
        covered = sum(last - first for first, last, _ in clip(before.messages, start, stop)) == stop - start
        is_same = np.array_equal(before.figures[:, columns], figures[:, columns])
        if covered and not correct:
            continue
        if is_same and (covered or figures is nothing) and not (again and before.messages):
            continue
        form = _form(what, slot)
        segments = utilts.aggregate_transaction(form, _aggregate(key, window, figures[:, columns]), transaction.now)
        message = mailing.add(recipient, form, segments, start, stop)
        merged = before.figures.copy()
        merged[:, columns] = figures[:, columns]
        changed[slot] = ReportedSum(recipient, merged, overlay(((start, stop, message),), before.messages))
    reported_sums.save(transaction.connection, area, what, changed)
    return sorted(lacking)


def _lacking(slot: Slot) -> str:
    key = slot.key
    if slot.role == utilts.SETTLEMENT:
        return SETTLEMENT_BODY
    if key.kind.endswith("losses"):
        return f"the `{'loss_supplier' if slot.role == utilts.SUPPLIER else 'loss_brp'}` of area {key.area}"
    return f"the `brp` of supplier {key.supplier}"


def _form(what: What, slot: Slot) -> utilts.UtiltsForm:
    if slot.key.point:
        # E31 cannot name a point, and E66 has no role for the settlement body but this.
        return utilts.UtiltsForm("E66", utilts.AGGREGATOR, utilts.SETTLING)
    if what == "series":
        return utilts.UtiltsForm("E31", slot.role, utilts.SETTLING)
    if what == "final shares":
        return utilts.UtiltsForm("E31", slot.role, utilts.RECONCILING, monthly=True)
    return utilts.UtiltsForm("S03", slot.role, utilts.PLANNING, monthly=True)


def _aggregate(key: AggregateKey, window: Period, figures: Energies) -> Aggregate:
    micro_kwh, quality, belonging, counted = figures
    if key.is_share and not key.kind.endswith("share"):
        return Aggregate(key, *window, micro_kwh, quality)
    return Aggregate(key, *window, micro_kwh, quality, int(belonging.max()), counted)


def unacknowledged(connection: Connection, area: str, what: sums.What, start: Quarter, stop: Quarter) -> list[str]:
    """Return the ids of the last reports of a period's sums that have no positive acknowledgement."""
    first = day_start(day_of(start)) if what == "series" else month_period(month_of_day(day_of(start)))[0]
    reported = sums.load(connection, area, what, first, stop)
    ids = {id for each in reported.values() for _, _, id in clip(each.messages, start, stop)}
    return [id for id, sent in outbound.load(connection, ids).items() if sent.verdict != "positive"] if ids else []
