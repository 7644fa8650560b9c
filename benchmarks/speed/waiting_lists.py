"""The waiting lists, the gauges and the clock's idle round, with ten times the finished work behind what waits.

Two ledgers have the same few of each kind waiting, and 2,000 or 20,000 of each kind finished. They take turns, by the
wall clock, and a round compares the least of five turns. Each list must give as many as were made to wait.
The lists that go another way when over a thousand messages wait are then timed again, with so many.
Peak memory is that of a fresh process which reads them all from the larger ledger.
"""

from collections.abc import Callable, Iterator, Sized
from functools import partial
from time import perf_counter

from benchmarks.speed.jobs import cost_of
from benchmarks.speed.old_work import NOW, SUPPLIER, WAITING, OldWork
from benchmarks.speed.rig import Finding, Rig, ratios, require_equal
from kvart.billing.case_lists.listing import CaseSelection, newest_cases
from kvart.billing.half_year_runs import lapse_missed_runs
from kvart.billing.invoices.listing import InvoiceSelection, newest_invoices
from kvart.billing.kept_amounts.keeping import keep_amounts
from kvart.billing.to_do import list_waiting
from kvart.market.ediel.views import list_outbound
from kvart.market.letters.follow_up import follow_up
from kvart.market.letters.queries import to_customers
from kvart.market.permissions.clock import lapse_and_end_permissions
from kvart.market.permissions.queries import PermissionFilter
from kvart.market.permissions.views import list_permissions
from kvart.market.schedule.deadlines import list_deadlines
from kvart.market.switching.queries import notices, switches
from kvart.market.switching.views import list_switches
from kvart.operations.doctor.examine import glance
from kvart.operations.maintenance.queries.table_dump import analyze
from kvart.operations.proposals.views import list_proposals
from kvart.operations.today.duties import duties_by_area
from kvart.operations.today.lost_points import lost_points
from kvart.operations.today.piles import piles_of
from kvart.settlement.intake.rejections import list_rejections
from kvart.settlement.intake.retry_rejected import dead_letters
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller
from kvart.wiring import open_ledger
from kvart.worker.surveying import SURVEYS

_PARTY = Caller(SUPPLIER)
_UNPAID, _UNSETTLED = InvoiceSelection(status="unpaid"), CaseSelection(only_unsettled=True)


def _letters(ledger: Ledger) -> list[str]:
    with ledger.reading() as connection:
        return to_customers(connection, None, 100)


def _queued(ledger: Ledger) -> list[object]:
    """Leave out the acknowledgements of the first values."""
    return [each for each in list_outbound(ledger, delivery="queued").items if each.type == "UTILTS"]


def _late_notices(ledger: Ledger) -> list[object]:
    return [each for each in list_deadlines(ledger, status="late").items if each.point]


def _piles(ledger: Ledger, caller: Caller, what: str) -> range:
    return range(sum(pile.size for pile in piles_of(ledger, caller) if pile.what == what))


def _start_page(ledger: Ledger) -> range:
    glance(ledger)
    duties_by_area(ledger)
    return _piles(ledger, THE_OPERATOR, "notice")


def _clock(ledger: Ledger) -> list[object]:
    """Look for work as a round does, and do none."""
    for look in (lapse_missed_runs, lapse_and_end_permissions, follow_up, keep_amounts):
        look(ledger)
    with ledger.reading() as connection:
        return [*notices.ready(connection, NOW), *notices.open_numbers(connection), *switches.awaiting(connection)]


# Each with how many times `WAITING` it must give.
LISTS: dict[str, tuple[Callable[[Ledger], Sized], int]] = {
    "all records that wait": (lambda ledger: list_waiting(ledger).items, 3),
    "records that wait for a notice": (lambda ledger: list_waiting(ledger, "notice").items, 1),
    "records that wait for an invoice": (lambda ledger: list_waiting(ledger, "invoice").items, 0),
    "urgent records": (lambda ledger: list_waiting(ledger, urgent=True).items, 0),
    "a supplier's records that wait": (lambda ledger: list_waiting(ledger, caller=_PARTY).items, 2),
    "unsettled cases": (lambda ledger: newest_cases(ledger, _UNSETTLED, caller=THE_OPERATOR, limit=20).items, 2),
    "unpaid invoices": (lambda ledger: newest_invoices(ledger, _UNPAID, caller=THE_OPERATOR, limit=20).items, 1),
    "a supplier's unpaid invoices": (lambda ledger: newest_invoices(ledger, _UNPAID, caller=_PARTY, limit=20).items, 1),
    "late deadlines": (_late_notices, 1),
    "queued messages": (_queued, 2),
    "failed messages": (lambda ledger: list_outbound(ledger, delivery="failed").items, 1),
    "dead letters that wait": (lambda ledger: list(dead_letters(ledger, only_waiting=True)), 1),
    "a page of rejections": (lambda ledger: list_rejections(ledger, limit=WAITING).items, 1),
    "faulty messages": (lambda ledger: list_outbound(ledger, faulty=True).items, 0),
    "letters to hand over": (_letters, 1),
    "requests that wait": (lambda ledger: list_switches(ledger, status="awaiting_contract").items, 1),
    "requested permissions": (lambda ledger: list_permissions(ledger, PermissionFilter(status="requested")).items, 1),
    "proposals that wait": (lambda ledger: list_proposals(ledger, "waiting").items, 1),
    "the start page": (_start_page, 1),
    "a supplier's start page": (lambda ledger: _piles(ledger, _PARTY, "approval"), 1),
    "the points that a supplier loses": (lambda ledger: lost_points(ledger, SUPPLIER).points, 1),
    "the clock's search for work": (_clock, 3),
}
# Each gives `WAITING`.
CROWDED_LISTS: dict[str, Callable[[Ledger], Sized]] = {
    "the first of many queued messages": lambda ledger: list_outbound(ledger, delivery="queued", limit=WAITING).items,
    "late deadlines, with many messages queued": _late_notices,
}


def gauges(survey: str, ledger: Ledger) -> dict[tuple[str, ...], float]:
    samples = (sample for metric in SURVEYS[survey](ledger) for sample in metric.samples)
    return {(sample.name, *sample.labels.values()): sample.value for sample in samples}


def readings() -> dict[str, Callable[[Ledger], object]]:
    return {name: read for name, (read, _) in LISTS.items()} | {
        f"the gauges on {survey}": partial(gauges, survey) for survey in SURVEYS
    }


def require_right(ledger: Ledger, work: OldWork) -> None:
    for name, (read, times) in LISTS.items():
        require_equal(name, len(read(ledger)), times * WAITING)
    found, each = gauges("corrections", ledger), work.finished // 4
    counts = {"detected": WAITING, "sent": WAITING, "invoiced": WAITING, "paid": each + 1, "withdrawn": each}
    require_equal("the gauge of records", {status: found["kvart_corrections", status] for status in counts}, counts)
    paid = found["kvart_corrections_kwh", "paid", "up"]
    require_equal("the gauge of energy", paid in [float(kwh * (each + 1)) for kwh in work.each_kwh()], True)
    require_equal("the gauge of failures", gauges("delivery", ledger)["kvart_undelivered", "failed"], WAITING)


def measure(rig: Rig) -> Iterator[Finding]:
    for kind in rig.databases:
        with rig.database(kind) as url, open_ledger(url) as large, rig.ledger(kind) as small:
            works = {large: OldWork(rig.sized(20_000, 8)), small: OldWork(rig.sized(2_000, 4))}
            for ledger, work in works.items():
                work.build(ledger)
                _analyze(ledger)
                require_right(ledger, work)
            yield from (_compared(rig, f"{name}, {kind}", read, large, small) for name, read in readings().items())
            for ledger, work in works.items():
                work.add_crowd(ledger)
                _analyze(ledger)
                for name, read in CROWDED_LISTS.items():
                    require_equal(name, len(read(ledger)), WAITING)
            yield from (_compared(rig, f"{name}, {kind}", read, large, small) for name, read in CROWDED_LISTS.items())
            peak = cost_of(rig, _read_all, url).peak_megabytes
            yield Finding(f"The waiting lists and gauges, peak memory, {kind}", [peak], "MB", at_most=500)


def _analyze(ledger: Ledger) -> None:
    """Do what autovacuum soon would."""
    if not ledger.database.is_sqlite:
        with ledger.database.writing() as connection:
            analyze(connection)
            connection.commit()


def _compared(rig: Rig, what: str, read: Callable[[Ledger], object], large: Ledger, small: Ledger) -> Finding:
    rounds = [_round(read, large, small, rig.sized(5, 1)) for _ in range(rig.sized(3, 1))]
    above, below = zip(*rounds, strict=True)
    note = f"{min(above) * 1000:.1f} ms against {min(below) * 1000:.1f}"
    return Finding(f"With ten times the finished work, {what}", ratios(above, below), at_most=1.5, note=note)


def _read_all(ledger: Ledger) -> float:
    ledger.clock = lambda: NOW
    return sum(_seconds(read, ledger) for read in (readings() | CROWDED_LISTS).values())


def _round(read: Callable[[Ledger], object], large: Ledger, small: Ledger, turns: int) -> tuple[float, float]:
    above, below = zip(*[(_seconds(read, large), _seconds(read, small)) for _ in range(turns)], strict=True)
    return min(above), min(below)


def _seconds(read: Callable[[Ledger], object], ledger: Ledger) -> float:
    started = perf_counter()
    read(ledger)
    return perf_counter() - started
