"""Finnish records that are no balance errors (decree 767/2021, 4 kap. 10 and 12 §§).

When a new supply is cancelled, its supplier still answers for the quarters that were closed on it. The record is kept,
so that settled and current figures add up, but it has no amount.
"""

from collections.abc import Iterable, Sequence

from sqlalchemy import Connection

from kvart.domain.structure.statements import Statement, after_cancellations
from kvart.settlement.corrections.rules.records import Record
from kvart.store import statements
from kvart.store.tables import point_statements


def exempt(connection: Connection, found: Iterable[Record]) -> set[str]:
    """Return the ids of the records that are due to a cancelled supply. One that has been invoiced stays as it was."""
    candidates = [(record, record.key.point) for record in found if record.key.point and _may_be_exempt(record)]
    statements_of = statements.load(connection, point_statements, {point for _, point in candidates})
    return {record.id for record, point in candidates if _rests_on_a_cancelled_start(record, statements_of[point])}


def _may_be_exempt(record: Record) -> bool:
    has_basis = record.invoice and record.invoice.basis
    return record.market.exempts_cancelled_supplies and record.key.cause == "structure" and not has_basis


def _rests_on_a_cancelled_start(record: Record, its_statements: Sequence[Statement]) -> bool:
    """Tell whether the counterparty's supply was cancelled, with no start of its own standing from then on."""
    standing = {id(statement) for statement in after_cancellations(its_statements)[0]}
    supplier = record.key.counterparty.supplier
    starts = [
        statement
        for statement in its_statements
        if _is_start(statement) and statement.supplier == supplier and statement.start < record.stop
    ]
    cancelled_from = [
        statement.start for statement in starts if id(statement) not in standing and statement.start <= record.start
    ]
    if not cancelled_from:
        return False
    return not any(id(statement) in standing and statement.start >= max(cancelled_from) for statement in starts)


def _is_start(statement: Statement) -> bool:
    return statement.kind != "end" and not statement.cancelled and not statement.is_notice
