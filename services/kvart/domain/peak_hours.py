"""Peak time, which the guideline uses and does not define."""

import re
from datetime import date, datetime
from typing import NamedTuple, Self

DEFAULT_PEAK_TIME = "Mon-Fri 06-22"

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

# The first and last day of a season that spans the new year, as month and day.
Season = tuple[str, str]
WINTER: Season = ("11-16", "03-15")


def in_season(day: date, season: Season) -> bool:
    return not season[1] < f"{day:%m-%d}" < season[0]


class PeakTime(NamedTuple):
    """The weekdays, with Monday as 0, and the hours on the wall clock that count as peak time."""

    first_day: int
    last_day: int
    first_hour: int
    stop_hour: int

    @classmethod
    def parse(cls, text: str) -> Self:
        days = "|".join(_DAYS)
        if found := re.fullmatch(rf"({days})-({days}) ([0-9]{{1,2}})-([0-9]{{1,2}})", text.strip().title()):
            peak = cls(_DAYS.index(found[1]), _DAYS.index(found[2]), int(found[3]), int(found[4]))
            if peak.first_day <= peak.last_day and peak.first_hour < peak.stop_hour <= 24:
                return peak
        raise ValueError(f"give days and hours like {DEFAULT_PEAK_TIME}")

    def __str__(self) -> str:
        return f"{_DAYS[self.first_day]}-{_DAYS[self.last_day]} {self.first_hour:02}-{self.stop_hour:02}"

    def covers(self, local: datetime) -> bool:
        return self.first_day <= local.weekday() <= self.last_day and self.first_hour <= local.hour < self.stop_hour
