"""Recording what time has done to permissions, and telling the parties (EIFS 2025:1, 12 kap. 10 §)."""

from functools import partial

from more_itertools import sliced

from kvart.domain.calendar import microseconds_of, quarter_containing
from kvart.market.permissions import queries
from kvart.market.permissions.recording import carry_out
from kvart.market.permissions.rules.ending import as_of
from kvart.market.permissions.rules.permissions import Permission
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.transaction import CLOCK, Ledger, Transaction

_AT_ONCE = 100


def lapse_and_end_permissions(ledger: Ledger) -> None:
    """Let unanswered requests lapse, and end the permissions whose period or contract is over."""
    now = ledger.clock()
    due = look(ledger, lambda connection: queries.due(connection, quarter_containing(now)))
    for some in sliced([one for one in due if as_of(one, microseconds_of(now)) != one], _AT_ONCE):
        ledger.write(partial(_bring_up_to_date, some), actor=CLOCK)


def _bring_up_to_date(due: list[Permission], transaction: Transaction) -> None:
    transaction.lock_points({own.point for permission in due for own in permission.points})
    queries.lock(transaction.connection)
    now = microseconds_of(transaction.now)
    stored = queries.with_ids(transaction.connection, [permission.id for permission in due])
    carry_out(transaction, [(before, after) for before in stored if (after := as_of(before, now)) != before])
