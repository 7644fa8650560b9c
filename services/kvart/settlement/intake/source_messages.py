"""The archived messages that a record is due to. They hold other parties' figures, so they are the operator's alone."""

from kvart.domain.calendar import instant_text
from kvart.domain.errors import NotFoundError
from kvart.domain.integers import Position
from kvart.settlement.corrections.views import visible_record
from kvart.settlement.intake.rejections import place_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import Caller, Instant, View
from kvart.store import journal


class SourceMessage(View):
    place: str
    sender: str
    id: str
    at: Instant


def sources_of(ledger: Ledger, record_id: str, *, caller: Caller) -> list[SourceMessage]:
    """Return a record's messages in order of arrival. It knows only sender and id, so a reused id gives several."""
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
            for position, number, sender, name in journal.places_of(connection, wanted)
        ]


def archived_message(ledger: Ledger, place: str, *, caller: Caller) -> journal.Archived:
    """Return the message at a source's place, or a rejection's id."""
    caller.require_operator("read the archive")
    position, number = place_of(place) or (Position(0), 0)
    with ledger.reading() as connection:
        found = journal.archived(connection, position)
    if number >= len(found):
        raise NotFoundError(f"there is no message {place[:40]}")
    return found[number]
