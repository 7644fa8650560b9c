"""The findings' ingest rates as a bar chart."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.speed.rig import Finding

_OWN, _BASELINE = "#1660ad", "#9aa3b0"


def draw(findings: Iterable[Finding], path: Path) -> None:
    rates = {name: rate for finding in findings for name, rate in finding.values_per_second.items()}
    names = sorted(rates, key=rates.__getitem__)
    # Text stays text, and the same figures give the same file.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "kvart", "font.size": 9}):
        figure = Figure(figsize=(7.5, 0.7 + 0.26 * len(names)), layout="constrained")
        axes = figure.subplots()
        bars = axes.barh(
            names,
            [rates[name] / 1000 for name in names],
            color=[_OWN if name.startswith("kvart") else _BASELINE for name in names],
        )
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set_xlabel("Thousand values a second on one core, on PostgreSQL unless said")
        axes.margins(x=0.08, y=0.02)
        axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None)
