"""The SQL of dispatches. A dispatch is one message's way with one carrier, and its row goes once that is delivered."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple, get_args

from sqlalchemy import (
    ColumnElement,
    Connection,
    Select,
    bindparam,
    delete,
    exists,
    func,
    literal_column,
    select,
    true,
    update,
)
from sqlalchemy.types import NullType

from kvart.market.ediel.queries import lookup
from kvart.store import tables
from kvart.store.engine import bulk, pg_arrays

# `backlog` waits for the operator, since it is older than its carrier. `sending` may be on its way.
State = Literal["backlog", "queued", "sending", "unknown", "failed"]

# The carrier of a message that has been given up. Its dispatch stays, to tell what became of it.
NO_CARRIER = ""

_TABLE = tables.dispatches
_COLUMN = _TABLE.c
# So put that the index passes over none of the messages that have been given up.
ARE_CARRIED = _COLUMN.state.in_(get_args(State)), _COLUMN.carrier > NO_CARRIER
# As its partial index has it.
IS_GIVEN_UP = _COLUMN.carrier == literal_column("''")
_IN_ORDER = select(_TABLE).order_by(_COLUMN.number)
_IS_QUEUED = _COLUMN.state == "queued", _COLUMN.carrier == bindparam("carrier")
_QUEUED_FOR = _IN_ORDER.where(*_IS_QUEUED, _COLUMN.recipient == bindparam("recipient")).limit(bindparam("limit"))
# The same for several in one statement, which on PostgreSQL costs little more than one for a single recipient.
_RECIPIENTS = func.unnest(bindparam("recipients", type_=NullType())).table_valued("id").render_derived()
_OF_EACH = _IN_ORDER.where(*_IS_QUEUED, _COLUMN.recipient == _RECIPIENTS.c.id).limit(bindparam("limit")).lateral()
_QUEUED_FOR_EACH = select(_OF_EACH).select_from(_RECIPIENTS.join(_OF_EACH, true())).order_by(_OF_EACH.c.number)
_FIRSTS = select(func.min(_COLUMN.number)).where(*_IS_QUEUED).group_by(_COLUMN.recipient).correlate(None)
_FIRST_IN_LINE = _IN_ORDER.where(_COLUMN.number.in_(_FIRSTS))


class NewDispatch(NamedTuple):
    message: str
    carrier: str
    recipient: str
    state: State
    reason: str = ""


class Dispatch(NamedTuple):
    """A row of `dispatches`."""

    number: int
    message: str
    carrier: str
    recipient: str
    state: State
    reason: str
    at: int
    refusals: int
    next_try: int
    filed_under: int | None


def carriers(connection: Connection) -> dict[str, int]:
    """Return when each carrier was first set."""
    return dict(connection.exec_driver_sql("SELECT id, at FROM carriers").all())


def add_carriers(connection: Connection, names: Collection[str], at: int) -> None:
    bulk.write(connection, tables.carriers, [(name, at) for name in sorted(names)], "keep")


def remove_carrier(connection: Connection, name: str) -> None:
    connection.execute(delete(tables.carriers).where(tables.carriers.c.id == name))


def add(connection: Connection, new: Sequence[NewDispatch], at: int) -> None:
    """Put dispatches last in their recipients' queues."""
    bulk.write(connection, _TABLE, [(*dispatch, at, 0, 0, None) for dispatch in new])


def add_given_up(connection: Connection, message: str, recipient: str, state: State, reason: str, at: int) -> None:
    add(connection, [NewDispatch(message, NO_CARRIER, recipient, state, reason)], at)
    file_away(connection, message)


def file_away(connection: Connection, message: str) -> None:
    """File a given-up dispatch under its message's row, so that no search for what is troubled passes over it.

    A letter that is the last to have told of something is left, since the clock follows it up.
    """
    if len(numbers := lookup.numbers(connection, [message])) == 1:
        own = _COLUMN.message == message, _COLUMN.carrier == NO_CARRIER
        is_followed_up = exists().where(tables.letters.c.message == message)
        connection.execute(update(_TABLE).where(*own, ~is_followed_up).values(filed_under=numbers[0]))


def given_up_but_unfiled(states: Collection[State]) -> Select[str]:
    """Return the query for those dispatches' messages."""
    return select(_COLUMN.message).where(_COLUMN.state.in_(states), IS_GIVEN_UP, _COLUMN.filed_under.is_(None))


def of_messages(connection: Connection, ids: Collection[str], *, lock: bool = False) -> list[Dispatch]:
    if not ids:
        return []
    query = select(_TABLE).where(bulk.one_of(connection, _COLUMN.message, ids)).order_by(_COLUMN.number)
    return [Dispatch(*row) for row in connection.execute(query.with_for_update() if lock else query)]


def find(connection: Connection, states: Collection[State], *, carrier: str | None = None) -> list[Dispatch]:
    """Return the dispatches in some states, oldest first."""
    query = _IN_ORDER.where(_COLUMN.state.in_(states))
    return [Dispatch(*row) for row in connection.execute(query.where(_COLUMN.carrier == carrier) if carrier else query)]


def queued_for(connection: Connection, carrier: str, recipients: Sequence[str], limit: int) -> list[list[Dispatch]]:
    """Return each recipient's oldest queued dispatches."""
    if connection.dialect.name == "sqlite":
        each = ({"carrier": carrier, "recipient": recipient, "limit": limit} for recipient in recipients)
        return [[Dispatch(*row) for row in connection.execute(_QUEUED_FOR, asked)] for asked in each]
    queues: dict[str, list[Dispatch]] = {recipient: [] for recipient in recipients}
    asked = {"carrier": carrier, "recipients": pg_arrays.OF_TYPE[str](recipients), "limit": limit}
    for row in connection.execute(_QUEUED_FOR_EACH, asked) if recipients else ():
        queues[row.recipient].append(Dispatch(*row))
    return list(queues.values())


def first_in_line(connection: Connection, carrier: str) -> list[Dispatch]:
    """Return each recipient's oldest queued dispatch."""
    return [Dispatch(*row) for row in connection.execute(_FIRST_IN_LINE, {"carrier": carrier})]


def change(connection: Connection, numbers: Collection[int], states: Collection[State], **values: Any) -> int:
    """Change those of some dispatches that are still in one of these states, and return how many."""
    if not numbers:
        return 0
    return connection.execute(update(_TABLE).where(*_still(connection, numbers, states)).values(**values)).rowcount


def end_pauses(connection: Connection, recipient: str) -> None:
    waiting = _COLUMN.state == "queued", _COLUMN.recipient == recipient, _COLUMN.next_try > 0
    connection.execute(update(_TABLE).where(*waiting).values(next_try=0))


def remove(connection: Connection, numbers: Collection[int], states: Collection[State]) -> None:
    """Remove those of some dispatches that are still in one of these states."""
    if numbers:
        connection.execute(delete(_TABLE).where(*_still(connection, numbers, states)))


def _still(connection: Connection, numbers: Collection[int], states: Collection[State]) -> list[ColumnElement[bool]]:
    # Without the concatenation, SQLite would go through all of a state's rows by their index.
    return [bulk.one_of(connection, _COLUMN.number, numbers), _COLUMN.state.concat("").in_(states)]
