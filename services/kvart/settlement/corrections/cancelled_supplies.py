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
    candidates = [
        record
        for record in found
        if (record.country, record.key.cause) == ("FI", "structure") and not (record.invoice and record.invoice.basis)
    ]
    said = statements.load(connection, point_statements, {each.key.point for each in candidates if each.key.point})
    return {
        each.id for each in candidates if each.key.point and _rests_on_a_cancelled_start(each, said[each.key.point])
    }


def _rests_on_a_cancelled_start(record: Record, said: Sequence[Statement]) -> bool:
    standing, supplier = after_cancellations(said)[0], record.key.counterparty.supplier
    kept = set(map(id, standing))
    claims = [each for each in said if each.kind != "end" and not each.cancelled and not each.is_notice]
    own = [each for each in claims if each.supplier == supplier and each.start < record.stop]
    began = [each.start for each in own if id(each) not in kept and each.start <= record.start]
    return bool(began) and not any(id(each) in kept and each.start >= max(began) for each in own)
