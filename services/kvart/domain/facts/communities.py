"""Energy communities and groups of active customers, which are settled alike (decree 767/2021, 1 kap. 3–4 §§)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from kvart.domain.integers import Quarter
from kvart.domain.stamps import StatementStamp
from kvart.domain.timelines import Timeline, overlay


class Member(NamedTuple):
    point: str
    # A fraction of the plant's feed-in, as plain decimal text.
    share: str
    production_point: str | None = None


class Community(NamedTuple):
    id: str
    plant: str
    surplus: Literal["plant", "members"]
    members: tuple[Member, ...]

    @property
    def points(self) -> list[str]:
        """A community without members has ended, and holds no point."""
        named = [point for each in self.members for point in (each.point, each.production_point) if point]
        return [self.plant, *named] if named else []


@dataclass(frozen=True, slots=True)
class CommunityFact:
    where: str
    community: Community
    start: Quarter
    stop: Quarter


class StatedCommunity(NamedTuple):
    # When the message was created, its order of arrival, and the entry's place in it. The greater is the newer.
    stamp: StatementStamp
    community: Community


def standing(said: Iterable[tuple[int, int, StatedCommunity]]) -> Timeline[StatedCommunity]:
    """Return what holds of one community. The newest statement replaces all that was said of its period."""
    timeline: Timeline[StatedCommunity] = ()
    for span in sorted(said, key=lambda span: span[2].stamp):
        timeline = overlay((span,), timeline)
    return timeline
