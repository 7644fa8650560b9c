"""The JSON message's `communities`."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from pydantic import Field

from kvart.domain.facts import Document
from kvart.domain.facts.communities import Community, CommunityFact, Member
from kvart.formats.builder import MessageBuilder
from kvart.formats.json_message.scalars import Amount, EndField, Identifier, QuarterField
from kvart.formats.json_message.shapes import Entry, Shape, validity

MOST_MEMBERS = 5000


class CommunityMember(Shape):
    point: Identifier
    """A consumption point."""
    share: Amount
    """A fraction of what the plant feeds in. The shares come to at most 1, and the rest stays with the plant."""
    production_point: Identifier | None = None
    """Takes this member's surplus, where `surplus` is `members`."""


class EnergyCommunity(Entry):
    """A Finnish energy community or group of active customers. It replaces what was said of the same id and period."""

    id: Identifier
    valid_from: QuarterField
    valid_to: EndField | None = None
    plant: Identifier
    """A production point of less than 1 MVA."""
    surplus: Literal["plant", "members"]
    """Who feeds in the part of a share that its member does not use."""
    members: list[CommunityMember] = Field(max_length=MOST_MEMBERS)
    """An empty list ends the community."""

    def add_to(self, document: Document, where: str, builder: MessageBuilder) -> None:
        start, stop = validity(self.valid_from, self.valid_to)
        members = tuple(Member(member.point, member.share, member.production_point) for member in self.members)
        if sum(Fraction(member.share) for member in members) > 1:
            whole = sum(Decimal(member.share) for member in members)
            raise ValueError(f"members: the shares come to {whole}, but they are fractions of at most 1 in all")
        for point, count in Counter([self.plant, *(member.point for member in members)]).items():
            if count > 1:
                raise ValueError(f"members: point {point} is named more than once as plant or member")
        community = Community(self.id, self.plant, self.surplus, members)
        document.communities.append(CommunityFact(where, community, start, stop))
        for point in community.points:
            builder.check_point(document, where, point)
