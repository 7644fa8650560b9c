"""Trying rejected messages again. They are read from the journal, which has them whole and outlasts the topic."""

from collections.abc import Iterator, Mapping

from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.facts.delivery import Delivery
from kvart.domain.roles import Role
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.intake.receipts import Receipt
from kvart.settlement.intake.rejections import (
    Rejection,
    find_rejection,
    list_rejections,
    rejected_message,
    rejected_place,
)
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import OPERATOR, Ledger
from kvart.store import journal

# A retry's action in the audit log.
RETRY = "dead_letter.replay"
# The consumer puts this in a header for each byte that is no UTF-8.
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"


def dead_letters(ledger: Ledger, *, only_waiting: bool = False) -> Iterator[Rejection]:
    """Yield the messages that were rejected as a whole, however they came. The newest is first."""
    cursor = None
    while True:
        page = list_rejections(ledger, only_waiting=only_waiting, cursor=cursor)
        yield from (rejection for rejection in page.items if rejection.receipt.status == "rejected")
        if (cursor := page.next) is None:
            return


def retry_letter(
    ledger: Ledger,
    letter: str,
    options: Mapping[str, str],
    mended: bytes | None = None,
    *,
    dry_run: bool = False,
    actor: str = OPERATOR,
    role: Role = "operator",
) -> Receipt:
    """Take a dead letter in, with `options` over those that it came with. An empty option drops one."""
    message, place = rejected_message(ledger, letter), rejected_place(ledger, letter)
    # With leading zeros it would pass for another letter.
    letter = "-".join(map(str, place))
    if not message.rejected:
        raise ConflictError(f"{letter} was partly accepted: send what was refused as a new message, with a new id")
    if (rejection := find_rejection(ledger, letter)) and (earlier := rejection.replayed):
        raise ConflictError(f"{letter} was already replayed at {earlier.at}")
    options = {name: value for name, value in {**message.options, **options}.items() if value}
    for name, value in options.items():
        if _UNREADABLE in value:
            raise InvalidError(f"{letter}: its header {name} was not UTF-8 text: give --{name}")
    delivery = Delivery(message.body if mended is None else mended, f"replay:{letter}", options)
    # Tried dry first, so that a failure does not leave a second dead letter.
    [receipt] = ingest(ledger, [delivery], dry_run=True, role=role)
    if dry_run:
        return receipt
    if receipt.status != "rejected":
        [receipt] = ingest(ledger, [delivery], actor=actor, role=role)
    now, details = ledger.clock(), {"id": letter, "status": receipt.status, "mended": mended is not None}
    with ledger.database.writing() as connection:
        if receipt.status != "rejected":
            journal.note_replayed(connection, place, now, receipt.status)
        audit.note_within(connection, now, actor, RETRY, details)
        connection.commit()
    return receipt
