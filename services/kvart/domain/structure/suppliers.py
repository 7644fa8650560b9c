"""Who supplies a point when."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.integers import Quarter
from kvart.domain.structure.newest_wins import Claim, Claims
from kvart.domain.structure.statements import Statement


class Supply(NamedTuple):
    """Who supplies a point at some instant, and what came before."""

    supplier: str | None = None
    # When the statement that names the supplier begins.
    named_from: Quarter = FOREVER
    # What began before this was replaced by a supply that has had its end, and does not come back.
    replaced_until: Quarter = BEGINNING
    # When the last supply before this one stopped, for whatever reason.
    previous_until: Quarter = BEGINNING


class _Ended(NamedTuple):
    stamp: tuple[int, ...]
    at: Quarter
    # When this claim, or a newer one that has ended, runs out.
    stop: Quarter


class Suppliers:
    """A point's supplier, as an instant moves forward."""

    def __init__(self, standing: Sequence[Statement], every: Sequence[Statement]) -> None:
        """`standing` is in order of time and stamp, and `every` also has what is cancelled."""
        self._named = Claims(_naming(standing))
        self._ends = _ends_of_claims(standing)
        self._addressed = Claims(_addressed(standing, every))
        # The claims that would win had they not ended, newest first.
        self._ended: list[_Ended] = []
        self._supply = Supply()

    def advance(self, quarter: Quarter, beginning: Sequence[Statement]) -> Supply:
        """Return the supply at the next quarter where anything changes. `beginning` has the statements from then."""
        winner = self._winner(quarter, beginning)
        supplier, before = winner.supplier if winner else None, self._supply
        if before.supplier is None:
            has_stopped = any(statement.kind == "end" for statement in beginning)
        else:
            starts_anew = winner is not None and (winner.kind, winner.start) == ("start", quarter)
            has_stopped = starts_anew or supplier != before.supplier
        self._supply = Supply(
            supplier,
            winner.start if winner else FOREVER,
            self._ended[-1].at if self._ended else BEGINNING,
            quarter if has_stopped else before.previous_until,
        )
        return self._supply

    def _winner(self, quarter: Quarter, beginning: Sequence[Statement]) -> Statement | None:
        ended = self._ended
        newest = max(
            (statement.stamp for statement in beginning if statement.kind != "end" and not statement.is_notice),
            default=(),
        )
        while ended and (ended[-1].stop <= quarter or ended[-1].stamp < newest):
            ended.pop()
        while claim := self._named.newest(quarter, ended[-1].at if ended else BEGINNING):
            end = self._ends.get(id(claim.value), FOREVER)
            if end > quarter:
                return claim.value
            ended.append(_Ended(claim.stamp, end, min(claim.stop, ended[-1].stop if ended else FOREVER)))
        if not ended and (addressed := self._addressed.newest(quarter)):
            notice, end = addressed.value
            return notice if quarter < end else None
        return None


def _naming(standing: Sequence[Statement]) -> Iterator[Claim[Statement]]:
    starts = [statement for statement in standing if statement.kind == "start"]
    for start, following in pairwise([*starts, None]):
        if start:
            yield Claim(start.stamp, start.start, following.start if following else FOREVER, start)
    for statement in standing:
        if statement.kind == "declared" and "supplier" in statement.attributes:
            yield Claim(statement.stamp, statement.start, statement.stop, statement)


def _ends_of_claims(standing: Sequence[Statement]) -> dict[int, Quarter]:
    """Return when each claim ends, by its statement's identity.

    An end closes its supplier's start whenever it was created. Against `points`, the newest wins.
    """
    ends: defaultdict[str | None, list[Quarter]] = defaultdict(list)
    found: dict[int, Quarter] = {}
    # The newest first, and then the starts, so that each claim meets just the ends that can close it.
    for statement in sorted(standing, key=lambda statement: (statement.kind != "start", statement.stamp), reverse=True):
        times = ends[statement.supplier]
        if statement.kind == "end":
            insort(times, statement.start)
        elif (later := bisect_right(times, statement.start)) < len(times):
            found[id(statement)] = times[later]
    return found


def _addressed(standing: Sequence[Statement], every: Sequence[Statement]) -> Iterator[Claim[tuple[Statement, Quarter]]]:
    """Yield the notices that show a supply of which nothing else tells, each with that supply's end."""
    notices = [statement for statement in standing if statement.is_notice]
    if not notices:
        return
    first_end = {statement.supplier: statement.start for statement in reversed(standing) if statement.kind == "end"}
    told_of = {
        statement.supplier
        for statement in every
        if statement.kind != "end"
        and not statement.is_notice
        and statement.start < first_end.get(statement.supplier, FOREVER)
    }
    for notice in notices:
        end = first_end.get(notice.supplier, FOREVER)
        if notice.supplier not in told_of and notice.start < end:
            yield Claim((notice.start, *notice.stamp), notice.start, notice.stop, (notice, end))
