"""The random histories again, with `kvart verify --since-last` between their steps. It must never find anything."""

from random import Random

import pytest

from tests.model import test_finnish_histories as finnish
from tests.model import test_reading_histories as readings
from tests.model import test_reopened_histories as reopened
from tests.model import test_retraction_histories as retractions
from tests.model.histories import write_history
from tests.model.money_histories import PLOTS, write_money_history
from tests.model.money_replay import replay_money
from tests.support.histories import LONG_RUN
from tests.support.nights import make_slices_small, verify_now_and_then


def with_retractions(url, seed):
    history = readings.write_history(seed) if seed % 2 else write_history(Random(seed))
    with retractions.RetractingReplay(url, history.season) as played:
        for step in retractions.with_retractions(history.steps, Random(seed)):
            played.take(step)


def with_invoices(url, seed):
    replay_money(url, write_money_history(Random(seed), PLOTS[seed % len(PLOTS)]))


@pytest.mark.parametrize("seed", range(1, 1 + (LONG_RUN or 1)))
@pytest.mark.parametrize("play", [with_retractions, reopened.play, finnish.play, with_invoices])
def test_no_alarm_is_false(tmp_path, monkeypatch, play, seed):
    make_slices_small(monkeypatch, 1500)
    runs = verify_now_and_then(monkeypatch, chance=0.06 if play is with_invoices else 0.25, seed=seed)

    play(f"sqlite:///{tmp_path}/kvart.db", seed)

    assert [run.differences for run in runs if run.differences] == []
    assert [run.why_whole for run in runs if run.extent.through][1:] == [None] * (len(runs) - 1)
    assert len(runs) > 1
