"""Telling a head that was mistyped from one that the hash chain has lost."""

from operator import ne

from sqlalchemy import Connection, select

from kvart.settlement.ledger.hash_chain import ChainHead
from kvart.store.tables import seals

# Of 64. Whoever rewrites the chain cannot make a link that comes so near to the one that it had.
_MOST_WRONG_DIGITS = 16


def head_meant_by(connection: Connection, given: ChainHead) -> ChainHead | None:
    """Return the head that a slip in the number or in a few digits has turned into this one, if there is one."""
    link = connection.scalar(select(seals.c.link).where(seals.c.number == given.number))
    if link == given.link:
        return None
    is_a_link = isinstance(link, bytes) and len(link) == len(given.link)
    if is_a_link and sum(map(ne, link.hex(), given.link.hex())) <= _MOST_WRONG_DIGITS:
        return ChainHead(given.number, link)
    number = connection.scalar(select(seals.c.number).where(seals.c.link == given.link).limit(1))
    return ChainHead(number, given.link) if number else None
