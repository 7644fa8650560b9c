"""The whole journal as plain files (EIFS 2025:1, 1 kap. 3 §), and a ledger made again from them."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from sqlalchemy.exc import SQLAlchemyError

from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.integers import Position
from kvart.market.finland.datahub.disputes import DISPUTE
from kvart.market.switching.decide import SWITCHES
from kvart.operations.maintenance import archived_accesses
from kvart.operations.verification.imports import note_import
from kvart.operations.verification.nightly.seal import VERIFICATION
from kvart.operations.verification.replay import replay
from kvart.progress import counted
from kvart.settlement.ledger.hash_chain import ERASURE
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal

INDEX = "journal.jsonl"

_LATER_KINDS = (ERASURE, SWITCHES, DISPUTE)
_ENDINGS = {b"{": "json", b"U": "edi", b"<": "xml"}


class _Message(BaseModel):
    sha256: str
    ending: Literal["json", "edi", "xml", "bin"]
    origin: str
    options: dict[str, str]
    rejected: bool
    identities: list[tuple[str, str]] = Field(default=[], exclude_if=lambda value: not value)
    layouts: list[list[dict[str, Any]]] = Field(default=[], exclude_if=lambda value: not value)


class _Entry(BaseModel):
    position: Position
    at: datetime
    kind: str
    actor: str
    arguments: dict[str, Any]
    messages: list[_Message]

    def as_entry(self) -> journal.JournalEntry:
        return journal.JournalEntry(self.position, self.at, self.kind, self.actor, self.arguments)


class _End(BaseModel):
    """The last line, which shows that nothing was cut off or altered."""

    # An earlier release must refuse what it would play otherwise, before it plays anything. Format 2 holds a later
    # kind of entry, 3 an entry that follows later rules, and 4 a verification's seal.
    format: Literal[1, 2, 3, 4]
    entries: int
    # Of what the entries say, however it is spaced, ordered or escaped.
    sha256: str
    # The access log's checksum. It raises no format, since a release that passes over it gets the same figures.
    access_log: str | None = Field(default=None, exclude_if=lambda value: value is None)


_LINE: TypeAdapter[_Entry | _End] = TypeAdapter(_Entry | _End)


def export_archive(ledger: Ledger, folder: Path) -> int:
    """Write every message as it came, and an index with all closings and decisions. Return the number of entries."""
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InvalidError(f"{folder} is not empty")
    # A database that takes no writes can still be exported.
    with suppress(SQLAlchemyError):
        ledger.access_log.store()
    count, version = 0, 1
    digest = hashlib.sha256()
    with ledger.reading() as connection, (folder / INDEX).open("w", encoding="utf-8", newline="\n") as index:
        for entry in counted(journal.entries(connection), "Exporting", "entries", journal.count(connection)):
            count += 1
            version = max(version, _format_for(entry))
            listed = []
            for number, archived in enumerate(journal.archived(connection, entry.position)):
                listed.append(_export_message(folder, entry.position, number, archived))
            fields = {name: getattr(entry, name) for name in ("position", "at", "kind", "actor", "arguments")}
            line = _Entry(**fields, messages=listed).model_dump_json()
            digest.update(_canonical(line))
            print(line, file=index)
        access_log = archived_accesses.write(connection, folder)
        end = _End(format=version, entries=count, sha256=digest.hexdigest(), access_log=access_log)
        print(end.model_dump_json(), file=index)
    return count


def import_archive(ledger: Ledger, folder: Path) -> int:
    """Play an export into an empty ledger, or carry on where an import of it stopped. Return the entries played."""
    # All of it is checked before any of it is played.
    total, last = 0, Position(0)
    for entry in counted(_entries(folder), "Checking the export", "entries"):
        _messages(folder, entry)
        total, last = total + 1, entry.position
    access_log = _end(folder).access_log
    if access_log:
        archived_accesses.check(folder, access_log)
    held = _count_imported(ledger, folder)
    if held < total:
        note_import(ledger, last)
    played = 0
    for number, entry in enumerate(counted(_entries(folder), "Importing", "entries", total)):
        if number >= held:
            replay(ledger, entry.as_entry(), _messages(folder, entry))
            played += 1
    if access_log:
        archived_accesses.load(ledger, folder)
    return played


def _format_for(entry: journal.JournalEntry) -> int:
    if entry.kind == VERIFICATION:
        return 4
    if entry.rules > journal.FIRST_RULES:
        return 3
    return 2 if entry.kind in _LATER_KINDS else 1


def _export_message(folder: Path, position: Position, number: int, archived: journal.Archived) -> _Message:
    """Write a message's file, and return what the index says of it."""
    body, origin, options, rejected, identities, layouts = archived
    message = _Message(
        sha256=hashlib.sha256(body).hexdigest(),
        ending=_ENDINGS.get(body[:64].removeprefix(b"\xef\xbb\xbf").lstrip()[:1], "bin"),
        origin=origin.encode(errors="replace").decode(),
        options=dict(options),
        rejected=rejected,
        identities=identities,
        layouts=layouts,
    )
    path = _path(folder, position, number, message)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(body)
    return message


def _count_imported(ledger: Ledger, folder: Path) -> int:
    """Return how many of the export's entries the ledger has. Raises ConflictError if it has any other work."""
    held = 0
    with ledger.reading() as connection:
        for stored, listed in zip_longest(journal.entries(connection), _entries(folder)):
            if stored is None:
                break
            if listed is None and stored.kind == VERIFICATION:
                continue
            if listed is None or stored != listed.as_entry():
                raise ConflictError("the database already holds something else: import into an empty one")
            held += 1
    return held


def _canonical(line: str | bytes) -> bytes:
    return json.dumps(json.loads(line), sort_keys=True).encode()


def _path(folder: Path, position: Position, number: int, message: _Message) -> Path:
    return folder / "messages" / f"{position // 1000:06}" / f"{position:09}-{number:04}.{message.ending}"


def _entries(folder: Path) -> Iterator[_Entry]:
    return (line for line in _lines(folder) if isinstance(line, _Entry))


def _end(folder: Path) -> _End:
    return next(line for line in _lines(folder) if isinstance(line, _End))


def _lines(folder: Path) -> Iterator[_Entry | _End]:
    """Yield the index's entries, and then its end. Damage raises InvalidError, perhaps only after the last entry."""
    path = folder / INDEX
    count = 0
    digest = hashlib.sha256()
    if not path.is_file():
        raise InvalidError(f"{folder} has no {INDEX}, so it is no export of kvart's archive")
    with path.open("rb") as index:
        for number, written in enumerate(index, 1):
            if not (text := written.removeprefix(b"\xef\xbb\xbf").strip()):
                continue
            try:
                line = _LINE.validate_json(text)
            except ValidationError as error:
                raise InvalidError(f"{path}, line {number}: {error.errors()[0]['msg']}") from None
            if isinstance(line, _End):
                if line.entries != count:
                    raise InvalidError(
                        f"{path}, line {number}: it counts {line.entries} entries, and there are {count}"
                    )
                if line.sha256 != digest.hexdigest():
                    raise InvalidError(f"{path} has been altered since it was exported: its checksum does not fit")
                yield line
                return
            count += 1
            digest.update(_canonical(text))
            yield line
    raise InvalidError(f"{path} is cut off: its last line, with the count of entries, is missing")


def _messages(folder: Path, entry: _Entry) -> list[journal.Archived]:
    found = []
    for number, message in enumerate(entry.messages):
        path = _path(folder, entry.position, number, message)
        if not path.is_file() or hashlib.sha256(body := path.read_bytes()).hexdigest() != message.sha256:
            raise InvalidError(f"{path} is missing, or not as it was exported")
        said = message.origin, message.options, message.rejected, message.identities, message.layouts
        found.append(journal.Archived(body, *said))
    return found
