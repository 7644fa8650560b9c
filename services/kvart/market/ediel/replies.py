"""Sending replies to interchanges, each once. Routine ones are bundled, since a row each would outweigh the values."""

from collections.abc import Sequence
from typing import NamedTuple

from kvart.domain.calendar import microseconds_of
from kvart.formats.edifact.acknowledging import Reply, Verdict
from kvart.market.ediel.queries import bundles, outbound
from kvart.market.ediel.send import OutgoingInterchange, row_of
from kvart.settlement.ledger import outbox
from kvart.settlement.ledger.transaction import Transaction

# Reading one reply unpacks its whole bundle, so these bound that.
_MOST_INTERCHANGES = 128
_MOST_BYTES_EACH = 4096


class _Due(NamedTuple):
    """The replies to one interchange that have not been sent."""

    replies: Sequence[Reply]
    may_be_bundled: bool


def send_replies(transaction: Transaction, answered: Sequence[tuple[Sequence[Reply], Verdict]]) -> None:
    """Each interchange's replies begin with its CONTRL.

    Of two transactions that would send the same reply, one fails on a unique index and starts over. If both store the
    document, that is the index of `documents`; if both write ordinary rows, that of `outbound`. That leaves a bundle
    against a refusal, which is why a refusal takes the key too.
    """
    ids = [reply.head.id for replies, _ in answered for reply in replies]
    if not ids:
        return
    sent, taken = outbound.already_sent(transaction.connection, ids)
    due: list[_Due] = []
    refused: list[int] = []
    for replies, verdict in answered:
        if not (new := [reply for reply in replies if reply.head.id not in sent]):
            continue
        key = bundles.key_of(replies[0].head.id)
        is_free = key not in taken
        due.append(_Due(new, is_free and len(new) == len(replies) and _are_routine(replies, verdict, key)))
        if is_free and not (verdict.stored or verdict.repeated):
            refused.append(key)
        sent.update([reply.head.id for reply in new])
        taken.add(key)
    outbound.add(transaction.connection, [row for group in _grouped(due) for row in _rows(group)], reserved=refused)
    payloads = [(reply.head.recipient, reply.body) for each in due for reply in each.replies]
    outbox.add(transaction, outbox.OUTBOUND, payloads)


def _are_routine(replies: Sequence[Reply], verdict: Verdict, key: int) -> bool:
    """Tell whether all was stored just now, and is accepted by a short CONTRL and at most an APERAK with its key."""
    contrl, last = replies[0], replies[-1]
    return (
        bool(verdict.stored and not verdict.repeated and not verdict.problems)
        and len(replies) <= 2
        and contrl.is_positive
        and last.is_positive
        and last.head.recipient == contrl.head.recipient
        and len(last.body) <= _MOST_BYTES_EACH
        and bundles.key_of(last.head.id) == key
    )


def _grouped(due: Sequence[_Due]) -> list[list[_Due]]:
    """Gather those that are to share a row, and keep each recipient's in order."""
    groups: list[list[_Due]] = []
    growing: dict[str, list[_Due]] = {}
    for each in due:
        if not each.may_be_bundled:
            groups.append([each])
            for reply in each.replies:
                growing.pop(reply.head.recipient, None)
            continue
        recipient = each.replies[0].head.recipient
        if recipient not in growing or len(growing[recipient]) == _MOST_INTERCHANGES:
            growing[recipient] = []
            groups.append(growing[recipient])
        growing[recipient].append(each)
    return groups


def _rows(group: Sequence[_Due]) -> list[tuple[outbound.Sent, bytes] | outbound.Bundle]:
    replies = [reply for each in group for reply in each.replies]
    if len(group) == 1:
        return [
            (row_of(OutgoingInterchange(head, type, _subject(of, is_positive), body, awaits_answer=False)), body)
            for head, type, of, is_positive, body in replies
        ]
    entries = [
        bundles.BundledReply(head.id, type, head.sender, _subject(of, True), body)
        for head, type, of, _, body in replies
    ]
    first = replies[0].head
    return [outbound.Bundle(first.recipient, microseconds_of(first.created), entries)]


def _subject(of: str, is_positive: bool) -> str:
    return f"{'accepts' if is_positive else 'rejects'} {of}"
