"""The method alone, on made-up loads whose right answer is plain and on real ones."""

from datetime import date, timedelta

import numpy as np
import pytest

from benchmarks.estimates import GAPS, errors, loads
from kvart.domain import limits
from kvart.domain.calendar import instant_of, midnight
from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.domain.market_rules import SWEDEN
from kvart.settlement.estimation.rules.like_days import LocalDays
from kvart.settlement.estimation.rules.methods import EstimateInputs, Method, replacements
from tests.support.shared import shared

ZONE = SWEDEN.time_zone
KWH = 1_000_000


def office(local):
    return (10 if local.weekday() < 5 and 8 <= local.hour < 17 else 1) * KWH


def without(day, load, *, days=1, history=28):
    """Return grounds that end with some missing days, and the first of their columns."""
    start, gap, stop = (midnight(day + timedelta(days=n), ZONE) for n in (-history, 0, days))
    energy = np.array([load(instant_of(quarter).astimezone(ZONE)) for quarter in range(start, stop)])
    quality = np.full(stop - start, MEASURED, np.uint8)
    energy[gap - start :], quality[gap - start :] = 0, MISSING
    return EstimateInputs(
        LocalDays(start, stop, ZONE, SWEDEN), energy, quality, np.ones(stop - start, bool)
    ), gap - start


def estimated_kwh(day, load, **options):
    inputs, gap = without(day, load, **options)
    return (replacements(inputs, gap, len(inputs.energy))[0] / KWH).tolist()


def test_a_working_day_after_a_clock_change_follows_the_wall_clock():
    assert estimated_kwh(date(2026, 3, 30), office) == [1] * 32 + [10] * 36 + [1] * 28


@pytest.mark.parametrize(("day", "night"), [(date(2026, 3, 29), 20), (date(2026, 10, 25), 28)])
def test_the_day_of_a_clock_change_gets_its_own_number_of_quarters(day, night):
    assert estimated_kwh(day, lambda local: (1 if local.hour < 6 else 2) * KWH) == [1] * night + [2] * 72


@pytest.mark.parametrize("day", [date(2026, 5, 14), date(2026, 6, 19), date(2026, 12, 24)])
def test_a_holiday_in_the_week_is_estimated_from_free_days(day):
    assert estimated_kwh(day, office, history=12) == [1] * 96


def test_a_working_day_is_not_estimated_from_last_weeks_holiday():
    def closed_on_ascension_day(local):
        return KWH if local.date() == date(2026, 5, 14) else office(local)

    assert estimated_kwh(date(2026, 5, 21), closed_on_ascension_day, history=14) == [1] * 32 + [10] * 36 + [1] * 28


def test_the_estimate_goes_most_of_the_way_to_a_new_level():
    def doubled_lately(local):
        return office(local) * (2 if local.date() >= date(2026, 9, 14) else 1)

    # The old level gives 420 kWh, and the new one 840.
    assert 700 < sum(estimated_kwh(date(2026, 9, 17), doubled_lately)) <= 840


@pytest.mark.parametrize("micro_kwh", [0, limits.MICRO_KWH_PER_QUARTER, -limits.MICRO_KWH_PER_QUARTER])
def test_a_steady_load_of_any_size_is_estimated_exactly(micro_kwh):
    assert estimated_kwh(date(2026, 9, 17), lambda _: micro_kwh, history=60) == [micro_kwh / KWH] * 96


def test_a_senders_estimates_are_no_grounds():
    inputs, gap = without(date(2026, 9, 17), office)
    inputs.quality[:gap] = ESTIMATED

    assert set(replacements(inputs, gap, gap + 96)[1]) == {Method.NONE}


def test_a_day_is_the_same_whatever_is_asked_for_and_however_much_older_history_is_at_hand():
    def uneven(local):
        return office(local) + int(local.timestamp()) ** 2 % 999_983

    inputs, gap = without(date(2026, 9, 17), uneven, days=3, history=90)
    shorter, its_gap = without(date(2026, 9, 17), uneven, days=3, history=57)

    whole = replacements(inputs, gap, gap + 288)[0]
    assert replacements(shorter, its_gap + 100, its_gap + 150)[0].tolist() == whole[100:150].tolist()


@pytest.mark.parametrize("gap", GAPS, ids=lambda gap: gap.name)
def test_it_beats_the_same_quarter_last_week_on_loads_that_it_was_not_tuned_on(gap):
    _, held_out = loads(shared("samples/load"))

    pairs = [errors(load, gap) for load in held_out]

    assert all(ours.quarter < baseline.quarter for ours, baseline in pairs)
    assert sum(ours.gap / baseline.gap for ours, baseline in pairs) / len(pairs) < 0.9
