"""The archived messages that a record is due to. They hold other parties' figures, so they are the operator's alone."""

from sqlalchemy import Connection, select

from kvart.domain.calendar import instant_text
from kvart.domain.errors import NotFoundError
from kvart.settlement.corrections.views import visible_record
from kvart.settlement.intake.rejections import place_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller, Instant, View
from kvart.store import journal
from kvart.store.tables import documents


class SourceMessage(View):
    place: str
    sender: str
    id: str
    at: Instant


def sources_of(ledger: Ledger, record_id: str, *, caller: Caller) -> list[SourceMessage]:
    """Return them in order of arrival. A record knows only sender and id, so a reused id gives each of its messages."""
    caller.require_operator("read the archive")
    with ledger.reading() as connection:
        wanted = set(visible_record(connection, record_id, caller).messages)
        return [
            SourceMessage(
                place=f"{position}-{number}",
                sender=sender,
                id=name,
                at=instant_text(journal.instant_of(connection, position)),
            )
            for position, number, sender, name in _documents(connection, wanted)
        ]


def archived_message(ledger: Ledger, place: str, *, caller: Caller) -> journal.Archived:
    """Return the message at a source's place, or a rejection's id."""
    caller.require_operator("read the archive")
    position, number = place_of(place) or (0, 0)
    with ledger.reading() as connection:
        found = journal.archived(connection, position)
    if number >= len(found):
        raise NotFoundError(f"there is no message {place[:40]}")
    return found[number]


def _documents(connection: Connection, wanted: set[tuple[str, str]]) -> list[tuple[int, int, str, str]]:
    if not wanted:
        return []
    query = select(documents.c.position, documents.c.number, documents.c.sender, documents.c.id)
    rows = connection.execute(journal.among(connection, query, wanted))
    return sorted(
        {(position, number, sender, name) for position, number, sender, name in rows if (sender, name) in wanted}
    )
