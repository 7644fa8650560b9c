"""Time and memory of `kvart network-model build`, at two sizes and on three kinds of territory.

Run `python benchmarks/network_model.py`. It exits with 1 unless 100,000 customers take under a minute and 1 GB, and at
most fifteen times the work of 10,000. Times are CPU seconds, which other load on the machine disturbs least.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 60, 1000, 15
# Start-up is the same at any size and would flatter the growth, so each run tells how long its own took.
PROGRAM = """
import sys, time
from kvart.network_model import analyses, builder, cli, exports
print(time.process_time(), file=sys.stderr)
cli.app()
"""
COMPANY = "outages = { notified_count = 0.2, notified_minutes = 15, unnotified_count = 1, unnotified_minutes = 100 }\n"

Customer = tuple[float, float, int, float]  # x_m, y_m, voltage_v, energy_kwh


def mixed(count: int, rng: random.Random) -> Iterator[Customer]:
    """Towns of houses, blocks of flats and some industry, with farms between them."""
    side_m = 170 * math.sqrt(count)
    towns = [(rng.uniform(0, side_m), rng.uniform(0, side_m)) for _ in range(max(1, count // 2000))]
    while True:
        town_x, town_y = rng.choice(towns)
        x, y, draw = rng.gauss(town_x, 600), rng.gauss(town_y, 600), rng.random()
        if draw < 0.15:
            yield rng.uniform(0, side_m), rng.uniform(0, side_m), 400, rng.lognormvariate(9.7, 0.5)
        elif draw < 0.17:
            yield from ((x, y, 400, rng.lognormvariate(7.8, 0.4)) for _ in range(rng.randint(8, 40)))
        elif draw < 0.171:
            yield x, y, 10_000, rng.lognormvariate(14.5, 0.7)
        else:
            yield x, y, 400, rng.lognormvariate(9.6, 0.5)


def rural(count: int, rng: random.Random) -> Iterator[Customer]:
    """Four farms a square kilometre: many small nets, and many refused trials."""
    side_m = 500 * math.sqrt(count)
    while True:
        yield rng.uniform(0, side_m), rng.uniform(0, side_m), 400, rng.lognormvariate(9.7, 0.5)


def city(count: int, rng: random.Random) -> Iterator[Customer]:
    """Small flats that each have a coordinate of their own: the largest nets that the limits allow."""
    side_m = 8 * math.sqrt(count)
    while True:
        yield rng.uniform(0, side_m), rng.uniform(0, side_m), 400, rng.lognormvariate(7.6, 0.3)


Territory = Callable[[int, random.Random], Iterator[Customer]]
TERRITORIES: dict[str, Territory] = {"mixed": mixed, "rural": rural, "city": city}


def write_points(path: Path, territory: Territory, count: int) -> None:
    rng = random.Random(2005)
    customers = territory(count, rng)
    with path.open("w", encoding="utf-8") as file:
        file.write("id,kind,x_m,y_m,voltage_v,energy_kwh,amount_sek,reading\n")
        for number in range(count):
            x, y, volts, kwh = next(customers)
            file.write(f"s{number},subscriber,{x:.1f},{y:.1f},{volts},{kwh:.0f},{1200 + 0.17 * kwh:.0f},\n")
            if number % 10_000 == 0:
                file.write(f"b{number},boundary,{x + 900:.1f},{y + 900:.1f},130000,150000000,12000000,\n")
            if number % 500 == 499:
                file.write(f"f{number},feed-in,{x + 40:.1f},{y:.1f},400,9000,400,hourly\n")


class Run(NamedTuple):
    work_s: float  # CPU time after start-up
    cpu_s: float
    wall_s: float
    megabytes: float
    nets: int


def build(folder: Path, territory: Territory, count: int) -> Run:
    company, points, result = folder / "company.toml", folder / "points.csv", folder / "result.json"
    company.write_text(COMPANY, encoding="utf-8")
    write_points(points, territory, count)
    started = time.perf_counter()
    command = [sys.executable, "-c", PROGRAM, "build", "--json", company, points]
    with (
        result.open("w") as output,
        subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE, text=True) as process,
    ):
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started
    if status:
        sys.exit(f"the build failed:\n{messages}")
    nets = json.loads(result.read_text(encoding="utf-8"))["nets"]
    if len({node for net in nets for node in net["nodes"]}) != count:
        sys.exit("the build left customers out")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Run(cpu_s - float(messages), cpu_s, wall_s, peak_bytes / 1e6, len(nets))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--territory", choices=TERRITORIES, action="append", help="default: all")
    missed = False
    print("territory  customers    nets  CPU s  wall s  peak MB  growth")
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().territory or TERRITORIES:
            # Short runs are the noisy ones, so take the median of three, on both sides of the long one.
            runs = [build(Path(folder), TERRITORIES[name], count) for count in (10_000, 10_000, 100_000, 10_000)]
            large = runs.pop(2)
            small = sorted(runs)[1]
            growth = large.work_s / small.work_s
            for count, run, note in ((10_000, small, ""), (100_000, large, f"{growth:8.1f}")):
                figures = f"{count:9,}  {run.nets:6,}  {run.cpu_s:5.1f}  {run.wall_s:6.1f}  {run.megabytes:7.0f}"
                print(f"{name:9}  {figures}{note}", flush=True)
            missed |= large.cpu_s >= MOST_SECONDS or large.megabytes >= MOST_MEGABYTES or growth > MOST_GROWTH
    print("a target was missed" if missed else "all targets met")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
