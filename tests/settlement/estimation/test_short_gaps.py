"""Short gaps are filled from the days beside them, as they would be from all that an estimate can rest on."""

import random
from collections import Counter

import pytest

from kvart.settlement.estimation import fill_gaps, inputs
from tests.support.messages import Clerk, area, ok, point, values
from tests.support.service import Service

STRUCTURES = [*[{}] * 4, {"control_meter": "p00"}, {"security_exempt": True, "annual_kwh": 900}]
ASKED = 8 * 96


def filled(folder, seed):
    """Estimate the ninth of ten days, whose gaps lie mostly around its two ends."""
    chance, points, series, readings = random.Random(seed), [], [], []
    for name in (f"p{number:02}" for number in range(60)):
        points.append(point(name, **chance.choice(STRUCTURES) if points else {}))
        kwh = [chance.randrange(9) for _ in range(10 * 96)]
        for _ in range(chance.choice([1, 1, 2])):
            first, count = ASKED + chance.choice([0, 48, 96]) + chance.randrange(-5, 2), chance.randrange(1, 7)
            kwh[first : first + count] = [None] * count
        series.append(values(*kwh, point=name, start="2026-09-01T00:00:00+01:00"))
        if chance.random() < 0.1:
            readings += [{"point": name, "at": f"2026-09-{day:02}T00:00Z", "register": 400 * day} for day in (3, 10)]
    folder.mkdir()
    with Service(f"sqlite:///{folder}/kvart.db") as service:
        clerk = Clerk(service.client)
        clerk.send(created="2026-09-11T06:00Z", areas=[area()], points=points, values=series, readings=readings)
        return ok(clerk.post("areas/TES/estimates", from_="2026-09-09T00:00+01:00", to="2026-09-10T00:00+01:00"))


@pytest.mark.parametrize("seed", range(2))
def test_an_estimate_is_the_same_however_few_days_are_read_for_it(tmp_path, monkeypatch, seed):
    from_few = filled(tmp_path / "few", seed)
    monkeypatch.setattr(fill_gaps, "beside", inputs.reach)

    assert from_few == filled(tmp_path / "all", seed)
    methods = Counter(period["method"] for period in from_few["filled"])
    assert methods.keys() >= {"interpolation", "like_days", "control_meter", "annual_kwh"}
