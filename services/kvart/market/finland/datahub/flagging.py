"""Noticing forbidden starts as a message is taken in. They take effect all the same."""

from collections.abc import Iterable, Mapping, Sequence

from kvart.domain.calendar import quarter_text
from kvart.domain.facts import PointFact, Problem, SupplyFact
from kvart.domain.stamps import StatementStamp
from kvart.domain.structure.areas import with_datahub
from kvart.domain.structure.statements import Statement
from kvart.domain.values.point_change import PointChange
from kvart.market.finland import queries as stored
from kvart.market.finland import rules
from kvart.market.finland.rules import Flag, Ground
from kvart.settlement.ledger.submission import DocumentSlice, Submission
from kvart.settlement.ledger.transaction import Transaction

SECTIONS: dict[Ground, str] = {"fixed_term": "3:3(3)(1)", "notice_period": "3:3(3)(1)", "disputed": "3:3(3)(2)"}


def flag_starts(
    transaction: Transaction,
    slices: Iterable[DocumentSlice],
    said: Mapping[str, Sequence[Statement]],
    changes: Mapping[str, PointChange],
) -> None:
    """`said` has all the statements of the points with new structure."""
    entries: dict[StatementStamp, tuple[Submission, PointFact | SupplyFact]] = {
        stamp: (document_slice.submission, fact)
        for document_slice in (slices if said else ())
        for stamp, fact in document_slice.stamped_structure()
        if any(each.kind == "start" for each in said[fact.point])
    }
    last_entries = {fact.point: (submission, fact) for submission, fact in entries.values()}
    # In any country, since an area's can be stated later.
    stored.add_contested(transaction.connection, [point for point in last_entries if rules.is_contested(said[point])])
    in_finland = with_datahub(transaction.areas.values())
    points = [point for point in last_entries if not in_finland.isdisjoint(changes[point].after.areas)]
    if not points:
        return
    disputes = stored.disputes_of(transaction.connection, points)
    for point in points:
        if found := rules.flags(said[point], disputes[point]):
            earlier = [each for each in said[point] if each.stamp not in entries]
            was_finnish = not in_finland.isdisjoint(changes[point].before.areas)
            known = rules.flags(earlier, disputes[point]) if was_finnish else []
            for flag in (each for each in found if each not in known):
                # What makes a start forbidden may come after it.
                submission, fact = entries.get(flag.notice.stamp) or last_entries[point]
                submission.warnings.append(Problem(fact.where, _warning(point, flag)))


def reason_of(flag: Flag, *, in_full: bool = True) -> str:
    if flag.until is None:
        return "the customer has disputed the contract, and that is reported to Datahub"
    term = "fixed-term contract" if flag.ground == "fixed_term" else "period of notice"
    if not in_full:
        return f"the customer's {term} with the present supplier runs out after the start"
    return f"the customer's {term} with {flag.holder} runs until {quarter_text(flag.until)}"


def _warning(point: str, flag: Flag) -> str:
    return (
        f"point {point}: the start for {flag.notice.supplier} at {quarter_text(flag.notice.start)} is recorded, but "
        f"decree 767/2021, {SECTIONS[flag.ground]} forbids it: {reason_of(flag)}"
    )
