"""The hash chain over the journal.

An entry gets its digest in its own transaction, so writers never wait for each other on the chain's account. A short
step of its own then links what has committed. The chain's order is therefore that of linking, not of position.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Self

import structlog
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from kvart.domain.errors import InvalidError
from kvart.domain.integers import Position
from kvart.progress import counted
from kvart.settlement.ledger import audit
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import chain_links, journal
from kvart.store.chain_links import Seal
from kvart.store.engine import bulk
from kvart.store.tables import locks

# The kind of entry that vouches for those it rewrote.
ERASURE = "erasure"

_LINKS_PER_COMMIT = 5000
_HEAD = re.compile(r"([0-9]{1,18}):([0-9a-f]{64})")

log = structlog.get_logger(__name__)


class ChainHead(NamedTuple):
    """The number of links, and the last one, which depends on all before it."""

    number: int = 0
    link: bytes = bytes(32)

    def __str__(self) -> str:
        return f"{self.number}:{self.link.hex()}"

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (found := _HEAD.fullmatch(text.strip().lower())):
            raise InvalidError(f"{text[:90]!r} is no head: `kvart chain` prints one, as a number, a colon and a hash")
        return cls(int(found[1]), bytes.fromhex(found[2]))

    def followed_by(self, seal: Seal) -> "ChainHead":
        number = self.number + 1
        linked = self.link + number.to_bytes(8, signed=True) + seal.position.to_bytes(8, signed=True) + seal.digest
        return ChainHead(number, hashlib.sha256(linked).digest())


class Rewrites:
    """What erasures say that they have made of entries."""

    def __init__(self, connection: Connection, erasures: Sequence[Position] | None = None) -> None:
        self._steps: defaultdict[Position, list[tuple[bytes, bytes]]] = defaultdict(list)
        for position in journal.positions(connection, ERASURE) if erasures is None else erasures:
            seal = chain_links.get(connection, position)
            # One that is not itself as it was sealed vouches for nothing.
            if seal and seal.digest == chain_links.stored_digest(connection, position):
                for rewritten, before, after in journal.entry_at(connection, position).arguments["rewritten"]:
                    self._steps[rewritten].append((bytes.fromhex(before), bytes.fromhex(after)))

    def expected_digest(self, seal: Seal) -> bytes:
        digest = seal.digest
        for before, after in self._steps.get(seal.position, ()):
            # An imported entry was sealed as already rewritten, so none of the earlier steps fits it.
            if before == digest:
                digest = after
        return digest


def head_of(connection: Connection) -> ChainHead:
    last = chain_links.last(connection)
    return ChainHead(last.number, last.link) if last and last.number and last.link else ChainHead()


def link(ledger: Ledger) -> ChainHead:
    """Link every entry that has committed, and return the head. Any number of processes may call it at once."""
    while True:
        with ledger.reading() as connection:
            if not chain_links.unlinked(connection, 1):
                return head_of(connection)
        with ledger.database.writing() as connection:
            bulk.lock(connection, locks, ["chain"])
            head, linked = head_of(connection), []
            for seal in chain_links.unlinked(connection, _LINKS_PER_COMMIT):
                head = head.followed_by(seal)
                linked.append(seal._replace(number=head.number, link=head.link))
            chain_links.save(connection, linked)
            connection.commit()
        if len(linked) < _LINKS_PER_COMMIT:
            return head


def link_if_possible(ledger: Ledger) -> None:
    """Link after a change that has committed, and so must not be reported as failed. The next linking catches up."""
    try:
        link(ledger)
    except DBAPIError:
        log.warning("the hash chain could not be extended, and will be later")


def adopt(ledger: Ledger, *, actor: str) -> list[Position]:
    """Seal, as they now are, the entries that a release without the chain wrote during an upgrade."""
    with ledger.database.writing() as connection:
        bulk.lock(connection, locks, ["chain"])
        positions = chain_links.unsealed_positions(connection)
        for position in positions:
            chain_links.add(connection, position, chain_links.stored_digest(connection, position))
        if positions:
            audit.note_within(connection, ledger.clock(), actor, "chain.adopt", {"positions": positions})
        connection.commit()
    return positions


def check_links(
    connection: Connection, noted: Sequence[ChainHead] = (), after: ChainHead | None = None
) -> Iterator[str]:
    """Name each break in the chain, or in its end, and each head noted elsewhere that it does not pass through."""
    head = after or ChainHead()
    unmet = set(noted) - {head}
    for seal in chain_links.in_chain_order(connection, head.number):
        stored = ChainHead(seal.number or 0, seal.link or b"")
        if stored.number != head.number + 1:
            yield (
                f"hash chain: link {stored.number}, of journal entry {seal.position}, follows link {head.number}: "
                "the entries between them have been removed"
            )
        elif stored != head.followed_by(seal):
            yield (
                f"hash chain: link {stored.number} does not fit journal entry {seal.position}, "
                "which has been altered, moved or inserted"
            )
        head = stored
        unmet.discard(head)
    for lost in sorted(unmet):
        if lost.number > head.number:
            yield f"hash chain: it ends at link {head.number}, before the noted head {lost}: its end has been cut off"
        else:
            yield f"hash chain: link {lost.number} is not the noted head {lost}: it has been rewritten at or before it"


def check_entries(connection: Connection, latest: Sequence[Position] | None = None) -> Iterator[str]:
    """Name each entry that is not what was sealed at its position: of all, or of those from some link on."""
    if latest is None:
        rewrites = Rewrites(connection)
        seals = chain(chain_links.in_chain_order(connection), chain_links.unlinked(connection))
    else:
        rewrites = Rewrites(connection, chain_links.of_kind(connection, latest, ERASURE))
        seals = chain(chain_links.at_positions(connection, latest))
    # What lies at each faulty position, and where each digest that is not in its place belongs.
    found = {
        position: chain_links.stored_digest(connection, position)
        for position in chain_links.unsealed_positions(connection, latest)
    }
    inserted, removed, homes = set(found), set(chain_links.orphaned_positions(connection, latest)), {}
    for seal in counted(seals, "Checking the hash chain", "entries"):
        expected = rewrites.expected_digest(seal)
        if seal.position in removed:
            homes[expected] = seal.position
        elif (digest := chain_links.stored_digest(connection, seal.position)) != expected:
            found[seal.position], homes[expected] = digest, seal.position
    removed -= {homes.get(digest) for digest in found.values()}
    for position in sorted(found.keys() | removed):
        if position in removed:
            yield f"journal entry {position} has been removed"
        elif found[position] in homes:
            yield f"journal entry {position} has been moved from position {homes[found[position]]}"
        elif position in inserted:
            yield f"journal entry {position} has been inserted: the hash chain does not hold it"
        else:
            yield f"journal entry {position} has been altered"
