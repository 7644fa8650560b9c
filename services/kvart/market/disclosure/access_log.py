"""Showing a point's access log, and removing its old entries (EIFS 2025:1, 12 kap. 11 §)."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice

from pydantic import Field

from kvart.billing.rules.limitation import months_before
from kvart.domain.calendar import (
    BEGINNING,
    FOREVER,
    NORMAL_TIME,
    instant_from_microseconds,
    instant_text,
    microseconds_of,
    quarter_text,
)
from kvart.domain.errors import InvalidError, NotFoundError
from kvart.domain.timelines import Period, clip, joined, without
from kvart.market.disclosure.valid_permissions import PermissionsAtPoint
from kvart.market.ediel.queries import outbound, pages
from kvart.market.ediel.queries.outbound import Delivery
from kvart.market.permissions.rules.contracts import Contracts
from kvart.settlement.ledger.looks import look
from kvart.settlement.ledger.parties import names_of
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import DEFAULT_PAGE, Instant, Page, View, parse_cursor, parse_quarter
from kvart.store import accesses, areas, points, statements
from kvart.store.accesses import Access, What
from kvart.store.tables import point_statements

_REMOVED_AT_ONCE = 5000


class DisclosedPeriod(View):
    start: Instant | None = Field(serialization_alias="from")
    stop: Instant | None = Field(serialization_alias="to")


class AccessEntry(View):
    at: Instant
    party: str | None = Field(examples=["90001"], description="Who got the values. Null is the network company")
    party_name: str | None
    by: str = Field(examples=["clock"], description="The token, user or process that asked for them or sent them")
    what: What
    periods: list[DisclosedPeriod] = Field(description="Of the values")
    by_permission: bool = Field(description="Whether the party got them under the customer's permission")
    without_permission: list[DisclosedPeriod] = Field(
        description="The periods for which that permission has proved not to be valid, as after a late notice of a move"
    )
    message: str | None = Field(description="The outbound message that holds them")
    delivery: Delivery | None = Field(description="What has become of a report")


def list_accesses(
    ledger: Ledger,
    point: str,
    start: str | None = None,
    stop: str | None = None,
    *,
    customer_id: str | None = None,
    limit: int = DEFAULT_PAGE,
    cursor: str | None = None,
) -> Page[AccessEntry]:
    """Return who got a point's values, the newest first. `start` and `stop` bound the values, not the access.

    With `customer_id`, only that customer's time is shown, and anyone else's point is not found.
    """
    ledger.access_log.store()
    with ledger.reading() as connection:
        contracts = Contracts(statements.load(connection, point_statements, [point])[point])
        if customer_id is not None and not contracts.periods(customer_id, BEGINNING, FOREVER):
            raise NotFoundError(f"the customer has no contract at the point {point[:64]}")
        if (state := points.load(connection, [point]).get(point)) is None:
            raise NotFoundError(f"there is no point {point[:64]}")
        zone = areas.time_zone_of(connection, state.placements)
        first = BEGINNING if start is None else parse_quarter("from", start, zone)
        last = FOREVER if stop is None else parse_quarter("to", stop, zone)
        if last <= first:
            raise InvalidError("to must be later than from; it is exclusive")
        wanted = [(first, last)] if customer_id is None else contracts.periods(customer_id, first, last)
        rows = accesses.of_point(connection, point, None if cursor is None else parse_cursor(cursor))
        within = ((number, access, _periods(access, wanted)) for number, access in rows)
        found = list(islice((row for row in within if row[2]), limit + 1))
        reports = {access.message for _, access, _ in found if access.what == "report" and access.message}
        sent = list(outbound.load(connection, reports).values()) if reports else []
        deliveries = pages.deliveries(connection, sent) if sent else {}
        # One that was resent or answered may have left, whatever became of its last try.
        never_left = {
            one.id for one in sent if deliveries[one.id] in ("queued", "failed") and not (one.resent or one.is_answered)
        }
        permissions = PermissionsAtPoint(connection, point, state, contracts)
        names = names_of(connection, {access.party for _, access, _ in found if access.party})

    def unpermitted(access: Access, periods: list[Period]) -> list[Period]:
        if not access.by_permission or (access.what == "report" and access.message in never_left):
            return []
        return without(periods, permissions.covered(access.party, access.at))

    items = [
        AccessEntry(
            at=instant_text(instant_from_microseconds(access.at)),
            party=access.party,
            party_name=names.get(access.party or ""),
            by=access.actor,
            what=access.what,
            periods=list(map(_shown, periods)),
            by_permission=access.by_permission,
            without_permission=list(map(_shown, unpermitted(access, periods))),
            message=access.message,
            delivery=deliveries.get(access.message or "") if access.what == "report" else None,
        )
        for _, access, periods in found[:limit]
    ]
    return Page[AccessEntry](items=items, next=str(found[limit - 1][0]) if len(found) > limit else None)


def remove_old_accesses(ledger: Ledger) -> None:
    """Remove the entries that are older than KVART_ACCESS_LOG_MONTHS."""
    day = months_before(ledger.clock().astimezone(NORMAL_TIME).date(), ledger.settings.access_log_months)
    before = microseconds_of(datetime.combine(day, datetime.min.time(), NORMAL_TIME))
    while numbers := look(ledger, lambda connection: accesses.older_than(connection, before, _REMOVED_AT_ONCE)):
        with ledger.database.writing() as connection:
            accesses.remove(connection, numbers)
            connection.commit()


def _periods(access: Access, within: Sequence[Period]) -> list[Period]:
    whole = tuple((*period, True) for period in joined((start, stop) for _, start, stop in access.disclosed))
    return [(start, stop) for period in within for start, stop, _ in clip(whole, *period)]


def _shown(period: Period) -> DisclosedPeriod:
    start, stop = (None if edge in (BEGINNING, FOREVER) else quarter_text(edge) for edge in period)
    return DisclosedPeriod(start=start, stop=stop)
