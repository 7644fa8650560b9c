"""Holding what kvart sends to the guides' field rules.

A message that breaks one still goes, since the duty to send it has a deadline and the recipient may take it. What is
wrong with it is stored beside what the recipient answers.
"""

import json

from kvart.formats.edifact.conformance.check import breaches
from kvart.formats.edifact.utilts_draft import PackedUtilts

_MOST_FAULTS = 20


def faults_of(body: bytes | PackedUtilts) -> list[str]:
    """Return the rules that an outgoing message breaks, each with the first place at which it does."""
    if isinstance(body, PackedUtilts):
        # Only the whole text has the places.
        return faults_of(body.written()) if faults_of(body.specimen) else []
    if not body.startswith(b"UNA"):
        return []
    places: dict[str, list[str]] = {}
    for breach in breaches(body):
        if not breach.is_warning:
            places.setdefault(breach.reason, []).append(breach.where)
    return [
        f"{found[0]}{' and others' if len(found) > 1 else ''}: {reason}"
        for reason, found in list(places.items())[:_MOST_FAULTS]
    ]


def first_answers(body: bytes | PackedUtilts) -> str:
    """Return the `answers` that a new message is stored with."""
    faults = faults_of(body)
    return json.dumps({"faults": faults}) if faults else "{}"
