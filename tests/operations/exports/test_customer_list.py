"""From the ledger to the network model."""

import csv
import io
import json

from tests.support.command import kvart
from tests.support.messages import P1, P2, P3, area, energy, message, point

YEAR = ("2025-01-01T00:00:00+01:00", "2026-01-01T00:00:00+01:00")


def test_exported_points_carry_their_annual_energy_and_the_model_reads_them_once_filled_in(tmp_path):
    since = {"valid_from": YEAR[0]}
    body = message(
        areas=[area()],
        points=[
            point(P1, settlement="monthly", voltage="low", annual_kwh=1, **since),
            point(P2, voltage="low", annual_kwh=4500, **since),
            point(P3, None, area="NBR", kind="exchange", neighbour="TES", direction="out", voltage="high", **since),
            point("=new in 2026"),
        ],
        energies=[
            energy("20000.5", P1, *YEAR),
            energy(9, P2, YEAR[0], "2025-02-01T00:00:00Z"),
            energy(26000, P3, *YEAR),
        ],
    )
    (tmp_path / "year.json").write_text(json.dumps(body))
    kvart(tmp_path, "ingest", "year.json")

    exported = kvart(tmp_path, "export", "customers", "TES", "--year", 2025).stdout

    rows = list(csv.DictReader(io.StringIO(exported)))
    assert [(row["id"], row["kind"], row["energy_kwh"], row["reading"], row["energy_basis"]) for row in rows] == [
        (P1, "subscriber", "20000.5", "monthly", "metered"),
        (P2, "subscriber", "4500", "hourly", "annual_kwh"),
        (P3, "boundary", "26000", "hourly", "metered"),
    ]
    (tmp_path / "points.csv").write_text(exported)
    (tmp_path / "company.toml").write_text("year = 2005\n")
    assert (
        "blank coordinates" in kvart(tmp_path, "network-model", "build", "company.toml", "points.csv", status=2).stderr
    )
    with (tmp_path / "points.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(
            row | {"x_m": 500_000 + 300 * n, "y_m": 6_500_000, "amount_sek": 3000} for n, row in enumerate(rows)
        )
    kvart(tmp_path, "network-model", "build", "company.toml", "points.csv")
    assert "'=new in 2026" in kvart(tmp_path, "export", "customers", "TES", "--year", 2026).stdout
