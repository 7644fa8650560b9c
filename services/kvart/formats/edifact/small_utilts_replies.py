"""Accepting routine interchanges: `acknowledging` answers a model of each frame, and only the ids are filled in."""

import hashlib
from collections.abc import Callable
from datetime import datetime
from functools import partial

from kvart.formats.edifact import acknowledging
from kvart.formats.edifact.acknowledging import Reply, Verdict
from kvart.formats.edifact.envelope import unwrap
from kvart.formats.edifact.small_utilts_fast import Frame, Routine, model_of
from kvart.formats.edifact.writing import Letterhead

# A reply to the model, and its body with `{0}` for its own id.
_Template = tuple[Reply, str]


class RoutineReplies:
    """Gives what `acknowledging.replies` gives, at one instant."""

    def __init__(self, now: datetime, is_own_copy: Callable[[str, str], bool], *, as_test: bool = False) -> None:
        self._replies = partial(acknowledging.replies, now=now, is_own_copy=is_own_copy, as_test=as_test)
        self._templates: dict[tuple[Frame, int], list[_Template] | None] = {}

    def to(self, received: Routine, verdict: Verdict) -> list[Reply]:
        """Return the replies to an interchange. What is not accepted whole is left to `acknowledging`."""
        frame, data = received.frame, received.text.data
        ids = acknowledging.transaction_ids(received.text, 0, len(data))
        if (frame, len(ids)) not in self._templates:
            self._templates[frame, len(ids)] = self._answer_model(frame, len(ids))
        templates = self._templates[frame, len(ids)]
        is_accepted = (frame.context.document.sender, received.id) in verdict.stored and not verdict.problems
        if templates is None or not is_accepted or not all(ids) or not acknowledging.are_plain(ids):
            return self._replies(unwrap(received.text), verdict)
        contrl = acknowledging.reply_id(hashlib.sha256(data).digest(), ("CONTRL",))
        found = []
        for (model, type, of, _, _, _), body in templates:
            id = contrl if type == "CONTRL" else acknowledging.id_beside(contrl)
            head = Letterhead(
                sender=model.sender,
                recipient=model.recipient,
                id=id,
                created=model.created,
                route=model.route,
                is_test=model.is_test,
            )
            fillings = id, received.reference, received.id, *ids
            found.append(Reply(head, type, of.format(*fillings), True, body.format(*fillings).encode()))
        return found

    def _answer_model(self, frame: Frame, transactions: int) -> list[_Template] | None:
        verdict = Verdict([(frame.context.document.sender, frame.context.document.id)], [], [])
        replies = self._replies(model_of(frame.pieces, transactions), verdict)
        if not all(reply.is_positive for reply in replies):
            return None
        return [(reply, reply.body.decode().replace(reply.head.id, "{0}")) for reply in replies]
