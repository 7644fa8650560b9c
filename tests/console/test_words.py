"""Both languages, and figures that stay exact on their way to a page."""

import re
from decimal import Decimal
from importlib.resources import files
from string import Formatter
from typing import get_args
from zoneinfo import ZoneInfo

from kvart.billing import to_do
from kvart.billing.forms.wording import texts
from kvart.billing.rules.lifecycle import RULES
from kvart.console.charts import TimeAxis
from kvart.console.pages import PAGES
from kvart.console.words import Words, own_texts
from kvart.market.schedule.rules import DUTIES
from kvart.settlement.corrections.rules.records import STATUSES
from kvart.settlement.estimation import missing_views
from kvart.settlement.intake import receipts

STOCKHOLM = ZoneInfo("Europe/Stockholm")
SWEDISH, ENGLISH = Words("sv"), Words("en")


def test_every_text_is_in_both_languages_with_the_same_places_for_figures():
    for key, pair in own_texts().items():
        swedish, english = ({name for _, name, _, _ in Formatter().parse(text) if name} for text in pair)
        assert (swedish, all(pair), key in texts()) == (english, True, False), key


def test_every_text_that_a_page_can_ask_for_exists():
    sources = [each for pattern in ("*.py", "*.html") for each in files("kvart.console").rglob(pattern)]
    asked = {
        key
        for each in sources
        for key in re.findall(r"""\b(?:t|say)\(["'](\w+\.\w+)["']\s*[,)]""", each.read_text("utf-8"))
    }
    assert len(asked) > 200
    for sections, names in (
        (("step", "about", "event", "done"), RULES),
        (("status",), STATUSES),
        (("duty",), DUTIES),
        (("task", "pile"), get_args(to_do.What)),
        (("trial", "receipt"), get_args(receipts.Status)),
        (("quality",), get_args(missing_views.Status)),
        (("menu",), [page.menu for page in PAGES if page.menu]),
    ):
        asked |= {f"{section}.{name}" for section in sections for name in names}

    assert asked - own_texts().keys() - texts().keys() == set()


def test_figures_keep_every_digit_and_follow_the_language():
    assert ENGLISH.kwh("9007199254740993.000001") == "9,007,199,254,740,993.000001"
    assert SWEDISH.kwh("-1234.5") == "-1\xa0234,500"
    assert (ENGLISH.kwh("0.000001", signed=True), SWEDISH.figure("10000.00")) == ("+0.000001", "10\xa0000,00")


def test_completeness_never_reads_full_while_a_value_is_missing():
    assert (ENGLISH.percent(999_999, 1_000_000, down=True), SWEDISH.percent(5, 5, down=True)) == ("99.9%", "100,0\xa0%")


def test_the_hour_that_comes_twice_is_two_steps_of_a_chart():
    axis = TimeAxis("2026-10-24T22:00:00Z", "2026-10-27T23:00:00Z", STOCKHOLM, SWEDISH)

    steps = axis.chart(["0.1"] * 292, ["0.2"] * 292).steps

    assert len(steps) == 25 + 24 + 24
    assert [step.label for step in steps[2:4]] == ["2026-10-25 02:00\xa0CEST", "2026-10-25 02:00\xa0CET"]
    assert {(step.settled, step.difference) for step in steps} == {(Decimal("0.4"), Decimal("0.4"))}


def test_a_charts_days_are_market_days():
    axis = TimeAxis("2026-03-19T23:00:00Z", "2026-03-31T22:00:00Z", STOCKHOLM, ENGLISH)

    assert [step.current for step in axis.chart(["1"] * 1148, ["1"] * 1148).steps] == [96] * 9 + [92, 96, 96]


def test_a_line_is_drawn_to_scale_and_breaks_where_nothing_is_known():
    axis = TimeAxis("2026-09-01T00:00:00Z", "2026-09-01T01:00:00Z", STOCKHOLM, ENGLISH)

    chart = axis.chart(["0"] * 4, ["4", "-1", None, "2"])

    assert [(tick.label, tick.percent) for tick in (chart.up[0], chart.up[-1])] == [("-1", "100.00%"), ("4", "0.00%")]
    assert chart.current == "M0 0h1V1000h1M3 400h1"
