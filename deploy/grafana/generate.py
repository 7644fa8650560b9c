"""Writes the dashboards in `dashboards/`. Run it with `make dashboards`.

Every replica reports the same gauges, so those take `max`. Counters are each process's own, and take `sum`.
"""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

FOLDER = Path(__file__).with_name("dashboards")
SOURCE = models.DataSourceRef(type_val="prometheus", uid="${datasource}")
NO_PROBES = '{route!~"/healthz|/readyz|/metrics|none"}'


def operations() -> dashboard.Dashboard:
    return (
        board("operations", "Are the services running, and do messages get in and out?", since="now-6h")
        .with_row(dashboard.Row("Now"))
        .with_panel(
            figure(
                "Processes",
                "Those that answered the last scrape.",
                'sum by (job) (up{job=~"kvart.*"})',
                legend="{{job}}",
                colours=(("red", None), ("green", 1)),
            )
        )
        .with_panel(
            figure(
                "Waiting in Kafka",
                "Messages that the consumers have yet to store.",
                "sum(max by (topic, partition) (kvart_kafka_lag))",
            )
        )
        .with_panel(
            figure(
                "Oldest in the outbox",
                "How long a record or report has waited to go to Kafka.",
                "max(kvart_outbox_age_seconds)",
                unit="s",
                colours=(("green", None), ("orange", 60), ("red", 300)),
            )
        )
        .with_panel(
            figure(
                "Refused in 24 hours",
                "Rejected or partly accepted, however they came. GET /v1/rejections has the reasons.",
                "max(kvart_recent_rejections)",
                colours=(("green", None), ("orange", 1)),
            )
        )
        .with_panel(
            figure(
                "In shadow mode",
                "Processes that let nothing out. It should be all of them, or none.",
                "sum(kvart_shadow)",
                colours=(("green", None), ("orange", 1)),
            )
        )
        .with_row(dashboard.Row("In"))
        .with_panel(
            chart(
                "Messages",
                "Over HTTP and Kafka, by format and outcome.",
                "cps",
                {"{{format}} {{status}}": f"{rate('kvart_messages_total', 'format, status')} > 0"},
            )
        )
        .with_panel(chart("Values", "Meter values taken in.", "cps", {"values": rate("kvart_values_total")}))
        .with_panel(
            chart(
                "Time to store",
                "From bytes to commit, for a message or a batch.",
                "s",
                {
                    "median": quantile(0.5, "kvart_ingest_seconds_bucket"),
                    "99th percentile": quantile(0.99, "kvart_ingest_seconds_bucket"),
                },
            )
        )
        .with_row(dashboard.Row("Delivery and feeds"))
        .with_panel(
            chart(
                "Undelivered",
                "Messages for the folder or mail. `kvart outbound list` has the reasons.",
                "short",
                {"{{state}}": "max by (state) (kvart_undelivered)"},
            )
        )
        .with_panel(
            chart(
                "Longest wait",
                "How long the oldest message has waited for the folder or mail.",
                "s",
                {"oldest": "max(kvart_undelivered_age_seconds)"},
            )
        )
        .with_panel(
            chart(
                "Acknowledgements",
                "Missing or negative, for the messages of the last 14 days.",
                "short",
                {"{{state}}": "max by (state) (kvart_unacknowledged)"},
            )
        )
        .with_panel(
            chart(
                "Breaking a field rule",
                "Messages of the last 24 hours. They go all the same. GET /v1/outbound?faulty=true names the fields.",
                "short",
                {"messages": "max(kvart_recent_faulty_outbound)"},
            ).span(12)
        )
        .with_panel(
            chart(
                "Failing feeds",
                "Asks for prices and rates whose last try failed. GET /v1/feeds has the reasons.",
                "short",
                {"{{feed}}": "max by (feed) (kvart_feed_failures)"},
            ).span(12)
        )
        .with_row(dashboard.Row("Kafka"))
        .with_panel(
            chart(
                "Consumer lag",
                "It stands still while the broker is away.",
                "short",
                {"{{topic}}": "sum by (topic) (max by (topic, partition) (kvart_kafka_lag))"},
            )
        )
        .with_panel(
            chart(
                "Outbox",
                "What waits to go out, and what went in the last minutes.",
                "short",
                {
                    "waiting": "max(kvart_outbox_entries)",
                    "published in 5 minutes": "sum(increase(kvart_kafka_published_total[5m]))",
                },
            )
        )
        .with_panel(
            chart(
                "Dead letters and gaps",
                "In the last hour. A gap is where retention deleted messages before they were read.",
                "short",
                {
                    "dead letters": "sum(increase(kvart_kafka_dead_letters_total[1h]))",
                    "gaps": "sum(increase(kvart_kafka_offset_resets_total[1h]))",
                },
            )
        )
        .with_row(dashboard.Row("HTTP"))
        .with_panel(
            chart(
                "Responses", "Probes included.", "reqps", {"{{status}}": rate("kvart_http_responses_total", "status")}
            ).span(12)
        )
        .with_panel(
            chart(
                "Time to answer",
                "The 95th percentile of each route in use.",
                "s",
                {"{{route}}": f"{quantile(0.95, f'kvart_http_request_seconds_bucket{NO_PROBES}', 'route')} > 0"},
            ).span(12)
        )
        .with_row(dashboard.Row("Processes"))
        .with_panel(
            chart(
                "Failures waited out",
                "The log has each one's reason.",
                "cps",
                {
                    "{{service}}: {{cause}}": rate("kvart_kafka_retries_total", "service, cause"),
                    "clock": rate("kvart_clock_failures_total"),
                    "frozen process": rate("kvart_frozen_processes_total"),
                },
            )
        )
        .with_panel(
            chart(
                "Silence of loops",
                "Time since each loop came round, and the longest wait for a lock. The clock's rests for ten seconds.",
                "s",
                {
                    "{{loop}}": "max by (loop) (kvart_loop_silence_seconds)",
                    "wait for a lock": "max(kvart_lock_wait_seconds)",
                },
            )
        )
        .with_panel(
            chart(
                "Surveys",
                "How long the worker takes to read gauges from the database.",
                "s",
                {"{{survey}}": "max by (survey) (kvart_survey_duration_seconds)"},
            )
        )
        .with_panel(
            chart(
                "Processor",
                "Cores in use by each service.",
                "short",
                {"{{job}}": rate('process_cpu_seconds_total{job=~"kvart.*"}', "job")},
            ).span(12)
        )
        .with_panel(
            chart(
                "Memory",
                "Each service's largest process.",
                "bytes",
                {"{{job}}": 'max by (job) (process_resident_memory_bytes{job=~"kvart.*"})'},
            ).span(12)
        )
    )


def settlement() -> dashboard.Dashboard:
    chosen, in_period = 'area=~"$area"', 'area=~"$area", period="$period"'
    return (
        board("settlement", "Are the areas complete, plausible and on time, and what is corrected?", since="now-7d")
        .with_variable(
            dashboard.QueryVariable("area")
            .label("Area")
            .datasource(SOURCE)
            .query("label_values(kvart_area_completeness_ratio, area)")
            .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(models.VariableSort.ALPHABETICAL_ASC)
            .multi(True)
            .include_all(True)
            .all_value(".*")
            .current(models.VariableOption(text="All", value="$__all"))
        )
        .with_variable(
            dashboard.CustomVariable("period")
            .label("Period")
            .description("`week` is the seven days before yesterday, and `month` is last month.")
            .values("yesterday,week,month")
            .current(models.VariableOption(text="week", value="week"))
        )
        .with_row(dashboard.Row("Now"))
        .with_panel(
            figure(
                "Late deadlines",
                "GET /v1/deadlines?status=late lists them.",
                f"sum(max by (area, duty) (kvart_deadlines_late{{{chosen}}}))",
                colours=(("green", None), ("red", 1)),
            )
        )
        .with_panel(
            figure(
                "Least complete area",
                "Values known in the period, of those expected.",
                f"min(kvart_area_completeness_ratio{{{in_period}}})",
                unit="percentunit",
                colours=(("red", None), ("orange", 0.99), ("green", 0.999)),
            )
        )
        .with_panel(
            figure(
                "Corrections not yet sent",
                "Detected records, in all areas.",
                'max(kvart_corrections{status="detected"})',
            )
        )
        .with_panel(
            figure(
                "Age of the figures",
                "Time since the oldest of the worker's surveys.",
                "time() - min(max by (survey) (kvart_survey_timestamp_seconds))",
                unit="s",
                colours=(("green", None), ("orange", 600), ("red", 7200)),
            )
        )
        .with_row(dashboard.Row("Verification"))
        .with_panel(
            figure(
                "Differences",
                "Found by the latest verification. GET /v1/verifications lists them.",
                "max(kvart_verification_differences)",
                colours=(("green", None), ("red", 1)),
            ).span(8)
        )
        .with_panel(
            figure(
                "Last verified",
                "Time since a verification passed or, until one has, since the journal began.",
                "max(kvart_verification_age_seconds)",
                unit="s",
                colours=(("green", None), ("orange", 30 * 3600), ("red", 54 * 3600)),
            ).span(8)
        )
        .with_panel(
            figure(
                "Oldest check",
                "All that is stored has been found right within this time.",
                "max(kvart_verification_unchecked_seconds)",
                unit="s",
                colours=(("green", None), ("red", 35 * 86400)),
            ).span(8)
        )
        .with_row(dashboard.Row("Values and losses: $period"))
        .with_panel(
            chart(
                "Completeness",
                "Quarter values known, of those expected from points that are settled daily. Estimates count as known.",
                "percentunit",
                {"{{area}}": f"max by (area) (kvart_area_completeness_ratio{{{in_period}}})"},
            )
        )
        .with_panel(
            chart(
                "Estimated",
                "Quarter values estimated, of those expected.",
                "percentunit",
                {"{{area}}": f"max by (area) (kvart_area_estimated_ratio{{{in_period}}})"},
            )
        )
        .with_panel(
            chart(
                "Losses",
                "Of the energy fed in. Left out while values are missing. With monthly points, choose the month.",
                "percentunit",
                {"{{area}}": f"max by (area) (kvart_area_loss_ratio{{{in_period}}})"},
            )
        )
        .with_row(dashboard.Row("Deadlines"))
        .with_panel(
            chart(
                "Late by duty",
                "Days or months that are past their deadline and not done.",
                "short",
                {"{{duty}}": f"sum by (duty) (max by (area, duty) (kvart_deadlines_late{{{chosen}}}))"},
            )
        )
        .with_panel(
            chart(
                "Open time",
                "From the end of an area's closed time until now. The clock keeps it at 12 to 13 days by default.",
                "s",
                {"{{area}}": f"time() - max by (area) (kvart_area_closed_to_timestamp_seconds{{{chosen}}})"},
            )
        )
        .with_panel(
            chart(
                "Closings in 24 hours",
                "By the clock and over HTTP, in all areas.",
                "short",
                {"{{settlement}}": "sum by (settlement) (increase(kvart_closings_total[1d]))"},
            )
        )
        .with_row(dashboard.Row("Corrections, in all areas"))
        .with_panel(
            chart(
                "Records by status",
                "Every record that there has been.",
                "short",
                {"{{status}}": "max by (status) (kvart_corrections)"},
            )
        )
        .with_panel(
            chart(
                "Energy by status",
                "Records that raise and records that lower are added without sign.",
                "kwatth",
                {"{{status}}": "sum by (status) (max by (status, direction) (kvart_corrections_kwh))"},
            )
        )
        .with_panel(
            chart(
                "Overdue",
                "GET /v1/waiting?urgent=true lists them.",
                "short",
                {"{{what}}": "max by (what) (kvart_corrections_overdue)"},
            )
        )
    )


def rate(counter: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate({counter}[$__rate_interval]))"


def quantile(part: float, buckets: str, *by: str) -> str:
    return f"histogram_quantile({part}, {rate(buckets, ', '.join(('le', *by)))})"


def board(name: str, description: str, since: str) -> dashboard.Dashboard:
    return (
        dashboard.Dashboard(f"kvart {name}")
        .uid(f"kvart-{name}")
        .description(description)
        .tags(["kvart"])
        .readonly()
        .refresh("1m")
        .time(since, "now")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(dashboard.DashboardLink("kvart").type(models.DashboardLinkType.DASHBOARDS).tags(["kvart"]))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )


def figure(
    title: str,
    description: str,
    query: str,
    *,
    unit: str = "short",
    legend: str = "",
    colours: tuple[tuple[str, float | None], ...] = (("text", None),),
) -> stat.Panel:
    """Return a panel with the value now. Each colour holds from its limit up."""
    steps = [models.Threshold(value=limit, color=colour) for colour, limit in colours]
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(6)
        .height(4)
        .unit(unit)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).legend_format(legend or title).instant())
    )


def chart(title: str, description: str, unit: str, queries: dict[str, str]) -> timeseries.Panel:
    """Return a panel with lines over time. `queries` are keyed by their legends."""
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(8)
        .height(8)
        .unit(unit)
        .axis_soft_min(0)
        .fill_opacity(10)
        .legend(common.VizLegendOptions().show_legend(True))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.DESCENDING))
    )
    for letter, (legend, query) in zip("ABCD", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(letter).expr(query).legend_format(legend).range())
    return panel


def files() -> dict[str, str]:
    encoder = JSONEncoder(sort_keys=True, indent=2)
    written = {}
    for make in (operations, settlement):
        built = json.loads(encoder.encode(make().build()))
        # Links to a panel need its id, and the SDK gives none.
        for number, panel in enumerate(built["panels"], 1):
            panel["id"] = number
        written[f"{make.__name__}.json"] = encoder.encode(built) + "\n"
    return written


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
