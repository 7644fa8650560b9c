from dataclasses import fields
from datetime import datetime

import numpy as np
import pytest

from kvart.domain.facts import UnreadableMessageError
from kvart.formats.reading import read_message

POINT = "735999000000000013"


def utc(text):
    return datetime.fromisoformat(f"{text}Z")


def quarter(text):
    return int(utc(text).timestamp()) // 900


def plain(fact, *left_out):
    values = {field.name: getattr(fact, field.name) for field in fields(fact) if field.name not in left_out}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}


def facts(message):
    """Return what a message says in a form that compares, without the places that it was said in."""
    return [
        (
            d.sender,
            d.id,
            d.created,
            d.digest,
            [plain(f, "where") for f in d.areas + d.points + d.supplies + d.meterings],
        )
        for d in message.documents
    ]


def rejection(body):
    with pytest.raises(UnreadableMessageError) as caught:
        read_message(body)
    return caught.value
