"""Work that is left for whoever opens the console: a day with gaps, a broken file, and a file to upload."""

from datetime import date, timedelta

from kvart.demo import town
from kvart.demo.market import json_file
from kvart.demo.messages import File, day_of_values, morning
from kvart.demo.town import TownPoint
from kvart.domain.calendar import QUARTERS_PER_DAY, quarter_text
from kvart.domain.energy import kwh_texts

_DAY = town.FIRST_DAY + timedelta(days=town.DAYS)
_SENT = date(2026, 10, 2)
_SILENT_METERS = 3


def with_gaps(sites: list[TownPoint]) -> File:
    """The first open day, which repeats the one four weeks before. Some houses' meters did not answer."""
    silent = {site.point for site in [site for site in sites if site.use == "house"][:_SILENT_METERS]}
    body = day_of_values(sites, town.DAYS - 28, _DAY, morning(_SENT), without=silent)
    return File(f"7-left-to-do/e66-{_DAY}.edi", morning(_SENT), body)


def cut_off(whole: File) -> File:
    return File("7-left-to-do/cut-off.edi", whole.created, whole.body[:3000])


def to_upload(sites: list[TownPoint]) -> File:
    """A closed week of two shops, a tenth higher."""
    week = slice(24 * QUARTERS_PER_DAY, 31 * QUARTERS_PER_DAY)
    values = [
        {
            "point": site.point,
            "start": quarter_text(town.START + week.start),
            "resolution": "PT15M",
            "kwh": kwh_texts(site.micro_kwh[week] // 1000 * 11 // 10 * 1000),
        }
        for site in [site for site in sites if site.use == "shop"][1:3]
    ]
    return json_file("7-left-to-do/upload-me.json", "UPLOAD-ME", _SENT, {"values": values})
