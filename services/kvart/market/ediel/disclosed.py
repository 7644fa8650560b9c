"""Which points' values an outbound message gives away, for the access log (EIFS 2025:1, 12 kap. 11 §)."""

import html
import re
from collections.abc import Iterable

from kvart.domain.calendar import microseconds_of
from kvart.formats.edifact.sent_points import points_in
from kvart.formats.edifact.utilts_draft import PackedUtilts
from kvart.market.ediel.queries.outbound import Sent
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Transaction
from kvart.store import accesses
from kvart.store.accesses import Access, Disclosed

# The subject of a report to an entitled party.
PERMITTED_VALUES = "permitted values"

_UNIT = re.compile(r"MeteringPointUsedDomainLocation>\s*<[^>]+>([^<]+)<")


def disclosed_in(sent: Sent, body: bytes | PackedUtilts, settings: Settings) -> list[Disclosed]:
    if isinstance(body, PackedUtilts):
        return body.points if sent.type == "UTILTS E66" else []
    if sent.type == "UTILTS E66":
        return points_in(body)
    if sent.type != "eSett E66" or sent.start is None or sent.stop is None:
        return []
    names = {code: name for name, code in settings.esett_unit_codes.items()}
    units = {names.get(unit, unit) for unit in map(html.unescape, _UNIT.findall(body.decode()))}
    # A unit is one large plant, or a sum of small ones that is named after its area.
    return [(unit, sent.start, sent.stop) for unit in sorted(units) if not unit.startswith(f"{sent.area}-")]


def note_sent(transaction: Transaction, messages: Iterable[tuple[Sent, bytes | PackedUtilts]]) -> None:
    """Log messages in the transaction that queues them. What shadow mode makes never leaves."""
    if transaction.settings.shadow:
        return
    at, actor = microseconds_of(transaction.now), transaction.actor
    found = [
        Access(at, "report", sent.recipient, actor, sent.id, sent.subject == PERMITTED_VALUES, disclosed)
        for sent, body in messages
        if (disclosed := disclosed_in(sent, body, transaction.settings))
    ]
    accesses.add(transaction.connection, found)
