"""Measure kvart against its targets, with servers of its own. Exits with 1 if any sums disagree."""

import argparse
import importlib
import json
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks.speed.rig import Finding, Rig, WrongResultError
from kvart.logs import configure_logging
from kvart.settings import Settings
from scripts.servers import Unavailable

# Each is a module here, with a function `measure`.
PARTS = (
    "whole_day",
    "first_day",
    "large_messages",
    "small_messages",
    "disk",
    "reads",
    "two_consumers",
    "other_formats",
    "message_memory",
    "many_points",
    "many_days",
    "nightly_verify",
    "verifying",
    "comparing",
    "priced_lists",
    "console_lists",
    "waiting_lists",
    "start_up",
)
# These take too long to run unless they are named.
NAMED_ONLY = ("million", "crowded_messages")


def row(finding: Finding) -> str:
    figure = f"{_short(finding.median)} {finding.unit}"
    spread = f"{_short(min(finding.samples))}–{_short(max(finding.samples))}" if len(finding.samples) > 1 else ""
    bounds = (("≥", finding.at_least), ("≤", finding.at_most))
    target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
    verdict = "" if not target else "met" if finding.is_met else "**missed**"
    return f"| {finding.what} | {figure} | {spread} | {target} | {verdict} | {finding.note} |"


def _short(figure: float) -> str:
    return f"{figure:,.0f}" if figure >= 20 else f"{figure:.1f}" if figure >= 3 else f"{figure:.2f}"


def main() -> int | str:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"Of {', '.join(PARTS)}. Default: all. Only when named: {', '.join(NAMED_ONLY)}.",
    )
    parser.add_argument("--quick", action="store_true", help="Tiny loads, whose figures mean nothing.")
    parser.add_argument("--json", type=Path, metavar="FILE", help="Also write every sample to a file.")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="Also draw the ingest rates, as SVG or PNG.")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*PARTS, *NAMED_ONLY}:
        parser.error(f"there is no part {min(unknown)}")
    configure_logging(Settings(log_level="error"))
    rig, findings = Rig(arguments.quick), []
    print("| What | Median | Least to most | Target | | Behind it |\n|---|---|---|---|---|---|")
    try:
        with rig.stack:
            for part in arguments.parts or PARTS:
                for finding in importlib.import_module(f"benchmarks.speed.{part}").measure(rig):
                    findings.append(finding)
                    print(row(finding), flush=True)
    except (WrongResultError, Unavailable) as error:
        return str(error)
    if arguments.json:
        arguments.json.write_text(json.dumps(list(map(asdict, findings)), ensure_ascii=False, indent=1))
    if arguments.chart:
        # Imported late, or Matplotlib would count in the memory of every process that a part starts.
        from benchmarks.speed.chart import draw

        draw(findings, arguments.chart)
    return 0


if __name__ == "__main__":
    sys.exit(main())
