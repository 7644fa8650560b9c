"""Energinet's test scenarios for DataHub 3, sent to kvart and compared wherever Danish and Swedish rules agree.

Flex and non-profiled consumption become two types of use. Denmark folds the losses into two virtual points; here
they stay the residual, and are added to kvart's figures in the Danish way before a file that holds them is compared.
"""

import csv
import re
from ast import literal_eval
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from tests.support.service import Service
from tests.support.shared import shared

# Scenario → the rows in its result files, every one of which is compared.
SCENARIOS = {
    "given_minimal_standard_energy_scenario": 116,
    "given_es_and_brp_and_res_change": 1344,
    "given_exchange_between_two_other_ga": 24,
    "given_exchange_to_and_from_is_same_ga": 20,
}
AREA = "800"
KINDS = {"E17": "consumption", "E18": "production", "E20": "exchange"}
TYPES = {"D01": "flex", "E02": "non_profiled"}
COLUMNS = {
    "supplier": "energy_supplier_id",
    "brp": "balance_responsible_party_id",
    "neighbour": "neighbor_grid_area_code",
}
QUARTER = timedelta(minutes=15)


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=";"))


def holds(period, time):
    return period["from_date"] <= time and (not period["to_date"] or time < period["to_date"])


def validity(period):
    return {"valid_from": period["from_date"]} | ({"valid_to": period["to_date"]} if period["to_date"] else {})


def parties(period):
    return {name: period[COLUMNS[name]] for name in ("supplier", "brp")}


def statements_of(period):
    point = {"id": period["metering_point_id"], "kind": KINDS[period["type"]], **validity(period)}
    if point["kind"] != "exchange":
        type_of_use = TYPES.get(period["settlement_method"])
        return [point | {"area": period["grid_area_code"], "type": type_of_use} | parties(period)]
    # Denmark goes by the two sides alone, wherever the point is registered.
    source, sink = period["from_grid_area_code"], period["to_grid_area_code"]
    area, neighbour, direction = (source, sink, "out") if period["grid_area_code"] == source else (sink, source, "in")
    # Two statements, since kvart takes one that names the same area on both sides for a slip.
    return [point | {"area": area, "direction": direction}, point | {"neighbour": neighbour}]


class Scenario:
    def __init__(self, name):
        self.folder = shared(f"samples/opengeh/{name}")
        arguments = (self.folder / "when/calculation_arguments.yml").read_text()
        self.start, self.stop = (
            datetime.fromisoformat(re.search(rf'period-{end}-datetime: "(.*)"', arguments)[1] + "Z")
            for end in ("start", "end")
        )
        self.times = [
            f"{self.start + n * QUARTER:%Y-%m-%dT%H:%M:%SZ}" for n in range((self.stop - self.start) // QUARTER)
        ]
        virtual = {row["metering_point_id"] for row in read(self.folder / "when/grid_loss_metering_points.csv")}
        self.periods = read(self.folder / "when/metering_point_periods.csv")
        self.real = [
            period for period in self.periods if period["metering_point_id"] not in virtual and period["type"] in KINDS
        ]
        self.virtual = [period for period in self.periods if period["metering_point_id"] in virtual]
        self.values = read(self.folder / "when/time_series_points.csv")

    def resolution(self, value):
        [period] = [
            period
            for period in self.periods
            if period["metering_point_id"] == value["metering_point_id"] and holds(period, value["observation_time"])
        ]
        return period["resolution"]

    def message(self):
        losses = [
            {"id": AREA, **validity(period)} | {f"loss_{name}": party for name, party in parties(period).items()}
            for period in self.virtual
            if period["type"] == "E17"
        ]
        return {
            "id": self.folder.name,
            "sender": "80001",
            "created": "2024-01-31T09:39:00Z",
            "areas": [{"id": AREA, "country": "SE", "zone": "SE4"}, *losses],
            "points": [statement for period in self.real for statement in statements_of(period)],
            "values": [
                {
                    "point": value["metering_point_id"],
                    "start": value["observation_time"],
                    "resolution": self.resolution(value),
                    "kwh": [value["quantity"] or None],
                }
                for value in self.values
            ],
        }

    def rounded_hours(self):
        """Return the hourly values that do not divide by four in three decimals, where Denmark rounds."""
        return [
            value
            for value in self.values
            if self.resolution(value) == "PT1H" and Decimal(value["quantity"] or 0) * 1000 % 4
        ]

    def danish_parts(self, series):
        """Return time → name of a Danish sum → its terms, each one of kvart's figures and whose it is."""
        parts = defaultdict(lambda: defaultdict(list))
        for item in series:
            for time, kwh, quality in zip(self.times, item["kwh"], item["quality"], strict=True):
                name = f"{item['type']}_consumption" if item["kind"] == "consumption" else item["kind"]
                parts[time][name].append({**item, "kwh": Decimal(kwh), "quality": quality})
        for time, sums in parts.items():
            loss = sum(term["kwh"] for term in sums["residual"])
            carriers = {period["type"]: parties(period) for period in self.virtual if holds(period, time)}
            sums["grid_loss"] = [{"kwh": loss}]
            # The virtual consumption point's parties were sent as the loss supplier, so kvart names these.
            sums["positive_grid_loss"] = [
                {"supplier": term["supplier"], "brp": term["brp"], "kwh": max(term["kwh"], 0)}
                for term in sums["residual"]
            ]
            sums["negative_grid_loss"] = [{**carriers["E18"], "kwh": max(-loss, 0)}]
            sums["temporary_flex_consumption"] = list(sums["flex_consumption"])
            sums["temporary_production"] = list(sums["production"])
            sums["flex_consumption"] += sums["positive_grid_loss"]
            sums["production"] += sums["negative_grid_loss"]
            sums["total_consumption"] = sums["production"] + sums["exchange"]
        return parts


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_datahub_scenario_gives_energinets_figures(database_url, name):
    scenario = Scenario(name)
    with Service(database_url, now=datetime(2024, 2, 1, tzinfo=UTC)) as service:
        receipt = service.client.post("/v1/messages", json=scenario.message()).json()
        period = {"from": scenario.start.isoformat(), "to": scenario.stop.isoformat()}
        series = service.client.get(f"/v1/areas/{AREA}/series", params=period).json()["series"]
    assert receipt["status"] == "accepted", receipt
    parts = scenario.danish_parts(series)

    # Denmark rounds each quarter of an hourly value to three decimals, which moves it by less than 0.001 kWh.
    # kvart keeps six. No hour gains or loses by it, so sums per hour must be equal.
    rounding = Decimal("0.001") * len(scenario.rounded_hours())
    gaps_per_hour, compared = defaultdict(Decimal), 0
    for path in sorted((scenario.folder / "then/energy_results").glob("*.csv")):
        total = path.stem.split("_per_")[0]
        for row in read(path):
            whose = {field: row[column] for field, column in COLUMNS.items() if row[column]}
            terms = [term for term in parts[row["time"]][total] if whose.items() <= term.items()]
            where = f"{path.name} {whose} {row['time']}"
            assert terms, where
            gap = sum(term["kwh"] for term in terms) - Decimal(row["quantity"])
            assert abs(gap) <= rounding, where
            if total in ("exchange", "grid_loss") or total.startswith(("non_profiled", "temporary")):
                gaps_per_hour[path.name, *whose.values(), row["time"][:13]] += gap
            incomplete = any(term.get("quality") == "incomplete" for term in terms)
            assert incomplete == ("missing" in literal_eval(row["quantity_qualities"])), where
            compared += 1

    assert {hour: gap for hour, gap in gaps_per_hour.items() if gap} == {}
    assert compared == SCENARIOS[name]
