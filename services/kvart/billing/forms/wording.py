"""The texts of `texts.toml` in one language, and figures as that language writes them."""

import re
import tomllib
from collections.abc import Mapping
from datetime import datetime, tzinfo
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Literal

from kvart.billing.invoice_basis import Remark
from kvart.domain.calendar import instant_of
from kvart.domain.errors import ConflictError
from kvart.domain.integers import Quarter
from kvart.settlement.ledger.parties import Actor

Language = Literal["sv", "en"]

_SWEDISH_DAYS = {"Mon": "mån", "Tue": "tis", "Wed": "ons", "Thu": "tor", "Fri": "fre", "Sat": "lör", "Sun": "sön"}

# How pricing words each thing that it can lack. Its advice on what to load is for the operator, and is left out.
_WHEN = r"(?P<when>[0-9TZ:-]*[0-9Z])"
_MISSING = {
    "profile": rf"the profile price of (?P<zone>.+?) for {_WHEN}",
    "spot": rf"the spot price of (?P<zone>.+?) for {_WHEN}",
    "consumption_fee": rf"the consumption fee for {_WHEN}",
    "production_fee": rf"the production fee for {_WHEN}",
    "fee_2013": rf"the 2013 edition has no fee for {_WHEN}",
    "exchange_rate": rf"the exchange rate from EUR to SEK for {_WHEN}",
    "reference_rate": rf"the reference rate for {_WHEN}",
    "zone": rf"area (?P<area>.+?) has no zone at {_WHEN}",
}


@cache
def texts() -> dict[str, str | list[str]]:
    sections = tomllib.loads(files("kvart.billing.forms").joinpath("texts.toml").read_text(encoding="utf-8"))
    return {f"{section}.{name}": text for section, entries in sections.items() for name, text in entries.items()}


class Wording:
    def __init__(self, language: Language) -> None:
        self.language = language

    def __call__(self, key: str, /, **figures: object) -> str:
        text = texts()[key]
        return (text if isinstance(text, str) else text[self.language == "en"]).format(**figures)

    def remark(self, remark: Remark, figures: Mapping[str, object] | None = None) -> str:
        key = f"note.{remark.code}"
        if self.language == "en" or key not in texts():
            return remark.text
        swedish = self(key, **(figures or {}))
        return re.sub("|".join(_SWEDISH_DAYS), lambda day: _SWEDISH_DAYS[day[0]], swedish)

    def missing(self, error: ConflictError, zone: tzinfo) -> str:
        for name, pattern in _MISSING.items():
            if found := re.match(pattern, str(error)):
                when = found["when"]
                if when.endswith("Z"):
                    when = _local_text(datetime.fromisoformat(when).astimezone(zone))
                return self(f"missing.{name}", **found.groupdict() | {"when": when})
        return str(error)

    def number(self, figure: Decimal) -> str:
        english = f"{figure:,f}"
        return english if self.language == "en" else english.replace(",", " ").replace(".", ",")

    def company(self, party: str | None, actors: Mapping[str, Actor]) -> str:
        if party is None:
            return self("word.unknown")
        return f"{actors[party].name} ({party})" if party in actors and actors[party].name else party


def time_text(quarter: Quarter, zone: tzinfo) -> str:
    return _local_text(instant_of(quarter).astimezone(zone))


def offset_text(local: datetime) -> str:
    return local.isoformat()[-6:]


def _local_text(local: datetime) -> str:
    return f"{local:%Y-%m-%d %H:%M} (UTC{offset_text(local)})"
