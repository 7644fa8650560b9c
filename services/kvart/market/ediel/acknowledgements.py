"""Acknowledgements, both ways (EIFS 2023:1, 1 kap. 5 §)."""

import json
from collections.abc import Sequence
from datetime import datetime
from functools import cache

from kvart.domain.calendar import instant_text
from kvart.domain.facts import Problem
from kvart.domain.facts.reports import AnswerFact
from kvart.formats.edifact.acknowledging import Reply, Verdict, replies
from kvart.formats.edifact.envelope import Interchange
from kvart.formats.edifact.small_utilts_fast import Routine
from kvart.formats.edifact.small_utilts_replies import RoutineReplies
from kvart.market.ediel.queries import outbound
from kvart.market.ediel.replies import send_replies
from kvart.settlement.ledger.submission import Submission
from kvart.settlement.ledger.transaction import Mode, Transaction
from kvart.store import areas

_MOST_REASONS = 100


def acknowledge(transaction: Transaction, received: Sequence[tuple[object, Verdict]]) -> None:
    """Queue the replies that have not been sent before."""
    if transaction.mode is not Mode.LIVE or not transaction.settings.acknowledge:
        return

    @cache
    def operators() -> set[object]:
        known = areas.load(transaction.connection).values()
        return {attributes.get("operator") for area in known for _, _, attributes in area.attributes}

    def is_own_copy(sender: str, recipient: str) -> bool:
        """Tell whether a network company sent it to a supplier, whose it then is to answer."""
        return sender in operators() and recipient not in operators()

    routine_replies = cache(lambda: RoutineReplies(transaction.now, is_own_copy))

    def replies_to(envelope: object, verdict: Verdict) -> list[Reply]:
        if isinstance(envelope, Routine):
            return routine_replies().to(envelope, verdict)
        return replies(envelope, verdict, transaction.now, is_own_copy) if isinstance(envelope, Interchange) else []

    send_replies(transaction, [(replies_to(envelope, verdict), verdict) for envelope, verdict in received])


def match_answers(transaction: Transaction, submissions: Sequence[Submission]) -> None:
    """Note recipients' verdicts on what kvart has sent. It takes its locks after all others."""
    answers = [(submission, fact) for submission in submissions for fact in submission.document.answers]
    if not answers:
        return
    with outbound.answering(transaction.connection, {fact.of for _, fact in answers}) as found:
        for submission, fact in answers:
            sent = found.get(fact.of)
            sender = submission.document.sender
            if sent is None or sent.recipient != sender:
                submission.warnings.append(Problem(fact.where, f"kvart has sent no message {fact.of} to {sender}"))
                continue
            if unknown := [name for name in fact.accepted if not _is_part(sent, name)]:
                submission.warnings.append(Problem(fact.where, f"message {fact.of} has no transaction {unknown[0]}"))
            found[fact.of] = _answered(sent, fact, transaction.now)


def _is_part(sent: outbound.Sent, name: str) -> bool:
    """Tell whether a name is that of one of a message's transactions.

    kvart numbers them after their message. A PRODAT is answered by its points instead, so any name passes.
    """
    number = name.removeprefix(f"{sent.id}-")
    is_numbered = number != name and number.isascii() and number.isdigit() and not number.startswith("0")
    return not sent.type.startswith("UTILTS") or (is_numbered and int(number) <= sent.transactions)


def _answered(sent: outbound.Sent, fact: AnswerFact, now: datetime) -> outbound.Sent:
    """Return a message with one more answer taken into account.

    It is acknowledged once all its parts are accepted. A refusal stands, whatever comes before or after.
    """
    answers = json.loads(sent.answers)
    verdict = sent.verdict
    if fact.on_syntax:
        answers["syntax_accepted"] = not fact.refused and answers.get("syntax_accepted", True)
    if fact.refused:
        reasons = (f"{name}: {reason}" if name else reason for name, reason in fact.refused)
        answers["reasons"] = list(dict.fromkeys([*answers.get("reasons", ()), *reasons]))[:_MOST_REASONS]
        verdict = "negative"
    elif not fact.on_syntax and verdict == "awaited":
        accepted = {*answers.pop("accepted", ()), *(name for name in fact.accepted if _is_part(sent, name))}
        if fact.accepted and len(accepted) < sent.transactions:
            answers["accepted"] = sorted(accepted)
        else:
            verdict = "positive"
    if verdict != sent.verdict:
        answers["answered"] = instant_text(now)
    return sent._replace(verdict=verdict, answers=json.dumps(answers))
