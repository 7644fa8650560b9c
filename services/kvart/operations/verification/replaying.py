"""Playing the stored journal into the scratch copy, in this process or shared with a second."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from time import monotonic

from more_itertools import peekable
from sqlalchemy import Connection

from kvart.domain.integers import Position
from kvart.gc_tuning import collecting_seldom
from kvart.operations.verification.replay import ReadEntry
from kvart.operations.verification.scratch import (
    GARBLED,
    PackedEntry,
    borrow_archives,
    fault_in_playing,
    open_scratch,
)
from kvart.operations.verification.second_process import SecondProcess
from kvart.settlement.ledger.transaction import Ledger
from kvart.store import journal

# How much longer a turn is than the other work before it. That work is then done before the replay is.
_TURN_FACTOR = 3


def open_copy(ledger: Ledger, path: Path) -> Ledger:
    """Open a scratch ledger in a file, with another ledger's listeners and settings."""
    return open_scratch(path, ledger.make_listeners, ledger.settings)


def replay_into(copy: Ledger, stored: Connection, positions: Iterable[Position]) -> list[str]:
    """Replay entries of the stored journal into the copy, and name each that fails."""
    return Replay(copy, stored, positions).finish()


class Replay:
    """A replay that can take turns with other work. This process plays the entries until a second is ready to."""

    def __init__(
        self, copy: Ledger, stored: Connection, positions: Iterable[Position], second: SecondProcess | None = None
    ) -> None:
        self._copy, self._stored, self._positions, self._second = copy, stored, peekable(positions), second
        self._faults: dict[Position, str] = {}
        self._last_turn_ended = monotonic()
        borrow_archives(copy, partial(journal.packed_archive, stored))

    def take_turn(self) -> None:
        """Go on for a moment, and leave the second process with something to do."""
        end = monotonic() + _TURN_FACTOR * (monotonic() - self._last_turn_ended)
        while self._positions:
            second = self._ready_second()
            is_needed = second and second.has_little_to_do
            if (second and second.has_enough_to_do) or (monotonic() > end and not is_needed):
                break
            self._hand_on(next(self._positions), second)
        self._last_turn_ended = monotonic()

    def finish(self) -> list[str]:
        """Play the rest, and name each entry that has failed."""
        while self._positions:
            second = self._ready_second()
            if second and second.has_enough_to_do:
                self._note(second.played(wait=True))
            else:
                self._hand_on(next(self._positions), second)
        while self._second and not self._second.is_idle:
            self._note(self._second.played(wait=True))
        return [f"journal entry {at} cannot be played again: {fault}" for at, fault in sorted(self._faults.items())]

    def _ready_second(self) -> SecondProcess | None:
        if self._second:
            self._note(self._second.played(wait=False))
        return self._second if self._second and self._second.is_ready else None

    @collecting_seldom()
    def _hand_on(self, position: Position, second: SecondProcess | None) -> None:
        """Play an entry, or send it. It is read here unless the second process would then have to wait."""
        entry: PackedEntry | ReadEntry
        stored = self._stored
        try:
            entry = PackedEntry(journal.entry_at(stored, position), journal.packed_archive(stored, position))
            if not (second and second.has_little_to_do):
                entry = entry.read()
        except GARBLED as error:
            self._faults[position] = str(error)
            return
        if second:
            second.play(entry)
        else:
            self._note([(position, fault_in_playing(self._copy, entry))])

    def _note(self, played: Iterable[tuple[Position, str | None]]) -> None:
        self._faults |= {position: fault for position, fault in played if fault is not None}
