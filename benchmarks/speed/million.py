"""Whole served days of a million points in 20 areas, through Kafka, PostgreSQL and mail. It needs Linux.

Two consumers, two workers and a gateway run as processes, by a clock that is moved from one step of the day to the
next. The values wait in Kafka when the day begins, 1,000 points to a message, and one point in 200 has a gap. Every
acknowledgement and report goes both to Kafka and by mail, encrypted to every second party, and the day is closed the
same night. Mail leaves while the reports are made, so its step is what is left after them. Between the steps, and not
timed, the mail is read, and the series and the closings are compared with the generator's.

BENCH_POINTS is the number of points. The later day, and then the verification, are left out if the run would otherwise
take more than BENCH_MINUTES, by default 12. Put Postfix's `smtp-sink` on the PATH, since GreenMail keeps all mail in
memory. It runs from Debian's unpacked package, given `usr/lib/postfix` as LD_LIBRARY_PATH.
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from datetime import time as time_of_day
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select

from benchmarks.speed.closings import require_closed_through
from benchmarks.speed.day_checks import checked_series
from benchmarks.speed.day_plan import AREAS_TAKEN_ON, VALUES_COME, instant_at, later_rounds, morning_rounds
from benchmarks.speed.disk import table_sizes
from benchmarks.speed.jobs import peak_megabytes
from benchmarks.speed.load import FIRST_DAY, QUARTERS, SETTLEMENT_BODY, Network, start_of, utilts
from benchmarks.speed.recipients import Arrived, Recipients
from benchmarks.speed.rig import POSTGRESQL, Finding, Rig, WrongResultError, require_equal, take, timed
from benchmarks.speed.services import PARTITIONS, Deployment, Process
from benchmarks.speed.set_clock import PEAK_KILOBYTES, ROUND_DONE, SetClock
from benchmarks.speed.smtp_servers import start_smtp_server
from kvart.settlement.closing import close_days
from kvart.store.tables import dispatches, outbox
from kvart.transports.kafka.topics import METER_VALUES, STRUCTURE

POINTS, AREAS, WORKERS, MINUTES = 1_000_000, 20, 2, 12
_PAUSE_SECONDS = 0.05
_VIEWS = "current", "settled"


class Served(NamedTuple):
    """What a day took. The processors' time is by process."""

    seconds: Counter[str]
    processor_seconds: Counter[str]
    mail: Arrived
    areas_by_worker: list[int]


def measure(rig: Rig) -> Iterator[Finding]:
    deadline = time.monotonic() + 60 * float(os.environ.get("BENCH_MINUTES", MINUTES))

    def fits(what: str, seconds: float) -> bool:
        if is_late := time.monotonic() + seconds > deadline:
            print(f"Left out, to stay within BENCH_MINUTES: {what}.", file=sys.stderr)
        return not is_late

    areas = rig.sized(AREAS, 4)
    each = int(os.environ.get("BENCH_POINTS", rig.sized(POINTS, 80))) // areas
    points, what = each * areas, f"{each * areas:,} points in {areas} areas"
    with Company.open(rig, [Network(each, number) for number in range(areas)]) as company:
        sizes = company.sizes()
        structure = company.declare()
        sizes, before = company.sizes(), sizes
        note = f"{points / structure:,.0f} points a second, {(sizes.total() - before.total()) / points:.0f} B a point"
        yield Finding(f"{what}: structure", [structure], "s", note=note)

        first, with_checking = timed(company.serve, FIRST_DAY)
        sizes, before = company.sizes(), sizes
        yield from _findings(f"{what}, first day", first, sizes, before, points)
        if fits("the later day", with_checking):
            # The first verification replays everything, and the second a day.
            replaying = structure + 4 * first.seconds["ingest"]
            if verifies := fits("the verification", with_checking + replaying):
                yield company.verify(f"{what}: the first kvart verify --since-last, which is whole")
            before = company.sizes()
            later = company.serve(FIRST_DAY + timedelta(days=1))
            if verifies:
                yield company.verify(f"{what}: kvart verify --since-last after the later day")
            yield from _findings(f"{what}, later day", later, company.sizes(), before, points, most_bytes=9)

        peaks = {name: peak_megabytes(process.child.pid) for name, process in company.processes.items()}
        yield Finding(f"{what}: peak memory", [max(peaks.values())], "MB", at_most=500, note=_listed(peaks, ".0f"))


def _findings(
    what: str, day: Served, sizes: Counter[str], before: Counter[str], points: int, most_bytes: float | None = None
) -> Iterator[Finding]:
    values, whole = points * QUARTERS, day.seconds.total()
    notes = {
        "ingest": f"{values / day.seconds['ingest']:,.0f} values a second",
        "reports": f"the workers had {' and '.join(map(str, day.areas_by_worker))} areas",
        "the rest of the delivery": f"{day.mail.mails:,} mails of {day.mail.bytes / 1e6:,.0f} MB in all",
    }
    for step, seconds in day.seconds.items():
        yield Finding(f"{what}: {step}", [seconds], "s", note=notes.get(step, ""))
    yield Finding(f"{what}: the whole day", [whole], "s", note=f"{values / whole:,.0f} values a second")
    used = day.processor_seconds
    yield Finding(f"{what}: kvart's processor time", [used.total()], "s", note=_listed(used, ".1f"))
    largest = {table: grown / values for table, grown in (sizes - before).most_common(6)}
    grown = (sizes.total() - before.total()) / values
    yield Finding(f"{what}: disk", [grown], "B", at_most=most_bytes, note=_listed(largest, ".2f"))


def _listed(figures: dict[str, float], form: str) -> str:
    return ", ".join(f"{name} {figure:{form}}" for name, figure in figures.items())


class Company:
    """A network company's services, and the parties that it mails."""

    def __init__(self, deployment: Deployment, recipients: Recipients, networks: Sequence[Network], file: Path) -> None:
        self._deployment, self._recipients, self._networks = deployment, recipients, networks
        self._ledger, self._clock = deployment.ledger, SetClock.in_file(file)
        self._program = [sys.executable, "-m", "benchmarks.speed.set_clock", str(file)]
        self._ledger.clock = self._clock.now
        self._clock.set(start_of(FIRST_DAY) + timedelta(hours=11))
        self.processes: dict[str, Process] = {}
        self._workers: list[Process] = []

    @classmethod
    @contextmanager
    def open(cls, rig: Rig, networks: Sequence[Network]) -> Iterator["Company"]:
        server = start_smtp_server(rig.stack)
        recipients = Recipients(server, {supplier for network in networks for supplier in network.suppliers})
        mail = {"smtp_url": f"smtp://127.0.0.1:{server.port}", "mail_from": "ediel@grid.example"}
        clock = {"scheduler": True, "close_after_days": 1, "nightly_verify": False, "settlement_body": SETTLEMENT_BODY}
        with Deployment.open(rig, POSTGRESQL, [], hold=True, **mail, **clock) as deployment:
            yield cls(deployment, recipients, networks, rig.folder / "clock")

    def declare(self) -> float:
        """Take the structure in, and return the seconds of that. Then have the workers take the areas on."""
        take(self._ledger, self._recipients.routes())
        for number in range(1, PARTITIONS + 1):
            self._start("consumer", number)
        seconds = self._take_in((list(network.structure()) for network in self._networks), STRUCTURE)
        # The clock closes an area only after a first closing by hand.
        eve = FIRST_DAY - timedelta(days=1)
        for network in self._networks:
            close_days(self._ledger, network.area, eve, eve)
        self._workers = [self._start("worker", number) for number in range(1, WORKERS + 1)]
        self._start("gateway", 1)
        self._round(FIRST_DAY, AREAS_TAKEN_ON)
        return seconds

    def serve(self, day: date) -> Served:
        """Go through the day after the values' own, and check what was stored, mailed and closed."""
        today, generated = day + timedelta(days=1), {}

        def messages_of(network: Network) -> list[bytes]:
            values = network.values(day)
            generated[network.area] = network.summed(values.wh)
            return [utilts(part, with_gaps=True) for part in values.in_parts()]

        self._round(today, VALUES_COME)
        stored, used = sum(self._deployment.stored_by_each()), self._processor_seconds()
        seconds = Counter(ingest=self._take_in(map(messages_of, self._networks), METER_VALUES))
        for rounds in (morning_rounds(today), later_rounds(today)):
            for each in rounds:
                seconds[each.step] += self._round(each.day, each.wall_clock)
            seconds["the rest of the delivery"] += self._rest_of_delivery()
        used = self._processor_seconds() - used

        mail = self._recipients.take_mail()
        series_wh: Counter[str] = Counter()
        for network in self._networks:
            require_closed_through(self._ledger, network.area, day)
            series_wh.update(checked_series(self._ledger, network, day, generated[network.area], _VIEWS))
        mail.require_all(self._networks, series_wh, sum(self._deployment.stored_by_each()) - stored)
        return Served(seconds, used, mail, self._areas_by_worker(day))

    def verify(self, what: str) -> Finding:
        command, environment = [*self._program, "verify", "--since-last"], self._deployment.environment
        run, seconds = timed(lambda: subprocess.run(command, env=environment, capture_output=True, text=True))
        if run.returncode:
            raise WrongResultError(f"kvart verify failed:\n{run.stdout[:2000]}{run.stderr[-2000:]}")
        megabytes = int(run.stderr.rpartition(PEAK_KILOBYTES)[2]) * 1024 / 10**6
        return Finding(what, [seconds], "s", note=f"peak memory {megabytes:.0f} MB")

    def sizes(self) -> Counter[str]:
        return table_sizes(self._ledger)

    def _start(self, service: str, number: int) -> Process:
        process = self.processes[f"{service} {number}"] = self._deployment.start(service, program=self._program)
        return process

    def _take_in(self, by_area: Iterable[list[bytes]], topic: str) -> float:
        """Fill a topic with each area in one partition, and return the seconds in which the consumers empty it."""
        self._clock.holds_consumers = True
        for number, bodies in enumerate(by_area):
            self._deployment.send([(body, number % PARTITIONS) for body in bodies], topic)
        self._clock.holds_consumers = False
        started = time.perf_counter()
        self._deployment.wait_for_all()
        return time.perf_counter() - started

    def _round(self, day: date, wall_clock: time_of_day) -> float:
        """Set the clock, and return the seconds until every worker has done what is then due."""
        self._clock.set(instant_at(day, wall_clock))
        started, done = time.perf_counter(), f"{ROUND_DONE}{self._clock.ahead_seconds}\n".encode()
        self._deployment.wait_until(lambda: all(done in worker.lines for worker in self._workers), _PAUSE_SECONDS)
        return time.perf_counter() - started

    def _rest_of_delivery(self) -> float:
        """Return the seconds until Kafka and the mail server have everything."""

        def has_all_left() -> bool:
            with self._ledger.reading() as connection:
                reason = connection.scalar(select(dispatches.c.reason).where(dispatches.c.reason != "").limit(1))
                require_equal("the reason that a mail has not left", reason, None)
                return not any(connection.scalar(select(table.c.at).limit(1)) for table in (dispatches, outbox))

        started = time.perf_counter()
        self._deployment.wait_until(has_all_left, 4 * _PAUSE_SECONDS)
        return time.perf_counter() - started

    def _areas_by_worker(self, day: date) -> list[int]:
        """Return for how many areas each worker reported a day's point values. No area's were reported by two."""
        shares = []
        for worker in self._workers:
            duties = (json.loads(line) for line in worker.lines if b'"point_values"' in line and b'"through"' in line)
            shares.append([duty["area"] for duty in duties if duty["through"] == str(day)])
        reported = sorted(area for share in shares for area in share)
        require_equal("the areas that the workers reported", reported, [network.area for network in self._networks])
        return list(map(len, shares))

    def _processor_seconds(self) -> Counter[str]:
        used: Counter[str] = Counter()
        for name, process in self.processes.items():
            user, system = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
            used[name] = (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
        return used
