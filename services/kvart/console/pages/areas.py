"""An area's series, settled against current, and its shares."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from starlette.responses import Response

from kvart.console.charts import TimeAxis
from kvart.console.downloads import saved
from kvart.console.page import ConsolePage
from kvart.console.visit import Visit, api_period
from kvart.operations.exports import tables
from kvart.operations.monitoring import overview
from kvart.settlement.metering import preliminary_shares
from kvart.settlement.series import area_views

_MOST_CHARTS = 8


class SeriesPair(NamedTuple):
    """A series can be in one view alone, as when a supplier has since lost its only point."""

    name: str
    series: area_views.Series
    settled: area_views.Series | None
    current: area_views.Series | None

    @property
    def settled_kwh(self) -> Decimal:
        return Decimal(self.settled.total_kwh if self.settled else 0)

    @property
    def current_kwh(self) -> Decimal:
        return Decimal(self.current.total_kwh if self.current else 0)


class SharePair(NamedTuple):
    supplier: str | None
    brp: str | None
    # None for the losses.
    points: int | None
    settled: int
    current: int


def show_series(visit: Visit, area: str) -> Response:
    first, last = _days(visit, area)
    settled, current = (_series(visit, area, first, last, view) for view in ("settled", "current"))
    then, now = ({_name(each): each for each in found.series} for found in (settled, current))
    pairs = [SeriesPair(name, series, then.get(name), now.get(name)) for name, series in (then | now).items()]
    chosen = [pair for pair in pairs if pair.name == visit.query("series")]
    charted = chosen or sorted(pairs, key=lambda pair: pair.settled_kwh == pair.current_kwh)[:_MOST_CHARTS]
    axis = TimeAxis(current.start, current.stop, visit.zone(area), visit.say)
    zeros = ["0"] * axis.quarters
    charts = [
        (
            pair,
            axis.chart(before.kwh if before else zeros, after.kwh if after else zeros, after.quality if after else ()),
        )
        for pair in charted
        for before, after in [(pair.settled, pair.current)]
    ]
    return render_area(visit, "area_series.html", area, first=first, last=last, pairs=pairs, charts=charts)


def download_series(visit: Visit, area: str) -> Response:
    view: Literal["settled", "current"] = "settled" if visit.query("view") == "settled" else "current"
    return saved(tables.as_workbook(tables.of_series(_series(visit, area, *_days(visit, area), view))))


def show_shares(visit: Visit, area: str) -> Response:
    latest = overview.recent_days(visit.ledger, area, 1, caller=visit.caller)[1]
    month = visit.query("month") or f"{(latest + timedelta(days=1)).replace(day=1) - timedelta(days=1):%Y-%m}"
    shares = (
        preliminary_shares.shown_preliminary_shares if visit.query("kind") == "preliminary" else area_views.final_shares
    )
    settled = shares(visit.ledger, area, month, "settled", None, caller=visit.caller)
    current = shares(visit.ledger, area, month, "current", None, caller=visit.caller)
    then, now = _shares(settled), _shares(current)
    pairs = [
        SharePair(key[1], key[2], None if key[0] else points, then.get(key, (0, 0))[0], kwh)
        for key in sorted(then | now, key=lambda each: each[0])
        for kwh, points in [now.get(key, (0, 0))]
    ]
    return render_area(visit, "area_shares.html", area, settled=settled, current=current, pairs=pairs)


def render_area(visit: Visit, template: str, area: str, status: int = 200, **context: object) -> Response:
    summary = area_views.get_area(visit.ledger, area, caller=visit.caller)
    return visit.render(template, status, area=summary, terms=terms_of(visit, summary), **context)


def terms_of(visit: Visit, area: area_views.AreaSummary) -> dict[str, str | bool | None]:
    """Return the latest terms that have begun, or else the first."""
    now = visit.ledger.clock()
    begun = [
        each
        for each in area.structure
        if not each["valid_from"] or datetime.fromisoformat(str(each["valid_from"])) <= now
    ]
    return begun[-1] if begun else next(iter(area.structure), {})


def _days(visit: Visit, area: str) -> tuple[date, date]:
    return visit.days(overview.recent_days(visit.ledger, area, overview.WEEK, caller=visit.caller))


def _series(
    visit: Visit, area: str, first: date, last: date, view: Literal["settled", "current"]
) -> area_views.AreaSeries:
    return area_views.area_series(visit.ledger, area, *api_period(first, last), view, caller=visit.caller)


def _name(series: area_views.Series) -> str:
    # No id holds a line break.
    parts = series.kind, series.supplier, series.brp, series.type, series.neighbour, series.point
    return "\n".join(part or "" for part in parts).strip()


def _shares(found: area_views.AreaShares) -> dict[tuple[bool, str | None, str | None], tuple[int, int | None]]:
    shares: dict[tuple[bool, str | None, str | None], tuple[int, int | None]] = {
        (False, each.supplier, each.brp): (each.kwh, each.points) for each in found.shares
    }
    if found.losses:
        shares[True, found.losses.supplier, found.losses.brp] = found.losses.kwh, None
    return shares


PAGES = [
    ConsolePage("/areas/{area}", show_series, access="signed_in"),
    ConsolePage("/areas/{area}/series.xlsx", download_series, access="signed_in"),
    ConsolePage("/areas/{area}/shares", show_shares, access="signed_in"),
]
