"""The console's texts, figures and times in one language. Figures come as decimal strings and stay exact."""

import tomllib
from collections.abc import Iterable
from datetime import date, datetime, timedelta, tzinfo
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal
from functools import cache
from importlib.resources import files

from kvart.billing.forms import wording

Figure = str | int | Decimal

_KWH_DECIMALS = 3
_NO_BREAK = "\N{NO-BREAK SPACE}"


@cache
def own_texts() -> dict[str, list[str]]:
    sections = tomllib.loads(files("kvart.console").joinpath("texts.toml").read_text(encoding="utf-8"))
    return {f"{section}.{name}": text for section, entries in sections.items() for name, text in entries.items()}


class Words(wording.Wording):
    """Adds to the workbooks' texts, so that a thing is called the same in both."""

    def __call__(self, key: str, /, **figures: object) -> str:
        if key in own_texts():
            return own_texts()[key][self.language == "en"].format(**figures)
        return super().__call__(key, **figures)

    def term(self, section: str, name: object) -> str:
        """Translate a name from an open-ended set, or else leave it as it is."""
        key = f"{section}.{name}"
        return self(key) if key in own_texts() or key in wording.texts() else str(name)

    def choices(self, section: str, names: Iterable[str]) -> list[tuple[str, str]]:
        return [(name, self(f"{section}.{name}")) for name in names]

    def figure(self, figure: Figure) -> str:
        return self.number(Decimal(figure)).replace(" ", _NO_BREAK)

    def kwh(self, figure: Figure, *, signed: bool = False) -> str:
        """Pad to three decimals, so that a column lines up. Further decimals are kept."""
        exact = Decimal(figure)
        padded = exact.quantize(Decimal(10) ** -_KWH_DECIMALS)
        return ("+" if signed and exact > 0 else "") + self.figure(padded if padded == exact else exact.normalize())

    def percent(self, part: Figure, whole: Figure, *, down: bool = False) -> str:
        """`down` is for completeness, which must not read 100 while something is missing."""
        if Decimal(whole) <= 0:
            return "–"
        share = (100 * Decimal(part) / Decimal(whole)).quantize(Decimal("0.1"), ROUND_DOWN if down else ROUND_HALF_UP)
        return self.figure(share + 0) + ("%" if self.language == "en" else f"{_NO_BREAK}%")

    def month(self, month: str) -> str:
        return f"{self._month_name(int(month[5:7]))} {month[:4]}"

    def short_day(self, day: date) -> str:
        return f"{day.day}{_NO_BREAK}{self._month_name(day.month)}"

    def day(self, day: date | str) -> str:
        day = date.fromisoformat(day) if isinstance(day, str) else day
        return day.isoformat() if self.language == "sv" else f"{self.short_day(day)}{_NO_BREAK}{day.year}"

    def days(self, first: date, last: date) -> str:
        if first == last:
            return self.day(first)
        shorter = self.language == "en" and first.year == last.year
        return f"{self.short_day(first) if shorter else self.day(first)} – {self.day(last)}"

    def time(self, instant: str | datetime, zone: tzinfo) -> str:
        """The zone's name tells apart the hour that comes twice in October."""
        local = local_time(instant, zone)
        return f"{self.day(local.date())} {local:%H:%M}{_NO_BREAK}{local.tzname()}"

    def period(self, start: str, stop: str, zone: tzinfo) -> str:
        """Name the days that `[start, stop)` touches."""
        return self.days(local_time(start, zone).date(), last_day(stop, zone))

    def _month_name(self, month: int) -> str:
        return self("calendar.months").split()[month - 1]


def local_time(instant: str | datetime, zone: tzinfo) -> datetime:
    return (datetime.fromisoformat(instant) if isinstance(instant, str) else instant).astimezone(zone)


def last_day(stop: str, zone: tzinfo) -> date:
    return local_time(datetime.fromisoformat(stop) - timedelta(seconds=1), zone).date()
