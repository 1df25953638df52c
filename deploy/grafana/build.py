"""Writes the dashboards with Grafana's own builders: `python -m deploy.grafana.build`."""

import json
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import BigValueGraphMode, StackingMode
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DataSourceRef,
    Threshold,
    ThresholdsMode,
)

FOLDER = Path(__file__).parent / "dashboards"
SOURCE = DataSourceRef(type_val="prometheus", uid="prometheus")


def total(selector: str, by: str = "") -> str:
    """A sum over shards, counting once a shard that two processes show during a handover."""
    return f"sum{f' by ({by})' if by else ''} (max without (instance) ({selector}))"


def rate(selector: str, by: str) -> str:
    return f"sum by ({by}) (rate({selector}[$__rate_interval]))"


def percentiles(histogram: str) -> dict[str, str]:
    buckets = rate(f"{histogram}_bucket", "le")
    return {f"p{percent}": f"histogram_quantile({percent / 100}, {buckets})" for percent in (50, 99)}


def figure(title: str, query: str, alarm_from: float, colour: str, unit: str = "none") -> stat.Panel:
    """A present value, coloured only from `alarm_from` on. With no series it says so, and never shows 0."""
    steps = [Threshold(color="text"), Threshold(value=alarm_from, color=colour)]
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .graph_mode(BigValueGraphMode.NONE)
        .no_value("No data")
        .unit(unit)
        .decimals(0)
        .span(4)
        .height(4)
    )


def chart(title: str, queries: dict[str, str], unit: str = "short") -> timeseries.Panel:
    """`queries` maps a legend to its query."""
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).min(0).span(8).height(8)
    for number, (legend, query) in enumerate(queries.items()):
        panel.with_target(prometheus.Dataquery().ref_id("ABCD"[number]).expr(query).legend_format(legend))
    return panel.legend(common.VizLegendOptions().show_legend(True))


def amounts(name: str) -> timeseries.Panel:
    query = total(f"margin_{name}", "house, currency")
    return chart(f"{name.capitalize()} by house and currency", {"{{house}} {{currency}}": query})


def risk() -> list[stat.Panel | timeseries.Panel]:
    bands = {"{{band}} %": total("margin_utilisation_accounts", "band")}
    return [
        figure("Open calls", total("margin_open_calls"), 1, "orange"),
        figure("Overdue calls", total("margin_overdue_calls"), 1, "red"),
        figure("Accounts in shortfall", total('margin_utilisation_accounts{band="over-100"}'), 1, "red"),
        figure("Accounts at 90-100%", total('margin_utilisation_accounts{band="90-100"}'), 1, "orange"),
        figure("Price warnings", total('margin_warned_accounts{kind=~".*_price"}'), 1, "red"),
        figure("CESM age", "max(margin:cesm_age_seconds)", 660, "red", "s"),
        amounts("requirement"),
        amounts("collateral"),
        amounts("shortfall"),
        chart("Accounts by collateral in use", bands)
        .stacking(common.StackingConfig().mode(StackingMode.NORMAL))
        .fill_opacity(40),
        chart("Calls", {"open": total("margin_open_calls"), "overdue": total("margin_overdue_calls")}),
        chart(
            "Call steps in 5 minutes", {"{{status}}": "sum by (status) (increase(margin_calls_total[5m]))"}
        ),
        chart("Accounts with warnings", {"{{kind}}": total("margin_warned_accounts", "kind")}),
        chart("CESM age", {"shard {{shard}}": "margin:cesm_age_seconds"}, "s"),
        chart(
            "Input that counts in no margin",
            {
                "parked": total("margin_parked_events"),
                "rejected in 5 min": "margin:rejected_events:increase5m",
            },
        ),
    ]


def operations() -> list[stat.Panel | timeseries.Panel]:
    unowned = "count(margin_journal_written unless on (shard) margin_journal_applied)"
    return [
        figure("Processes down", 'sum(1 - up{job="margin-engine"})', 1, "red"),
        figure("Shards unowned", f"{unowned} or 0 * count(margin_journal_written)", 1, "red"),
        figure("Input backlog", "max(margin_input_backlog)", 10_000, "orange"),
        figure("Rejected in 5 minutes", "ceil(margin:rejected_events:increase5m)", 1, "orange"),
        figure("Parked events", total("margin_parked_events"), 1, "orange"),
        figure("Undelivered call steps", total("margin_undelivered_calls"), 1, "orange"),
        chart("Input by topic", {"{{topic}}": rate("margin_events_total", "topic")}, "ops"),
        chart("Input by result", {"{{result}}": rate("margin_events_total", "result")}, "ops"),
        chart("Outputs", {"{{topic}}": rate("margin_outputs_total", "topic")}, "ops"),
        chart("Event to call", percentiles("margin_event_to_call_seconds"), "s"),
        chart("Journal to outputs", percentiles("margin_journal_delay_seconds"), "s"),
        chart("Commit time", percentiles("margin_commit_seconds"), "s"),
        chart(
            "Records waiting",
            {"input": "max(margin_input_backlog)", "journal, shard {{shard}}": "margin:journal_lag_records"},
        ),
        chart(
            "Deliveries",
            {"{{receiver}} {{result}}": rate("margin_deliveries_total", "receiver, result")},
            "ops",
        ),
        chart(
            "Oldest undelivered call step",
            {"{{receiver}}": "max by (receiver) (margin_oldest_undelivered_seconds)"},
            "s",
        ),
        chart(
            "Takeovers and Redis failures in 5 minutes",
            {
                "{{role}}": "sum by (role) (increase(margin_recoveries_total[5m]))",
                "Redis": "sum(increase(margin_cache_failures_total[5m]))",
            },
        ),
        chart("CPU", {"{{instance}}": rate("margin_process_cpu_seconds_total", "instance")}, "percentunit"),
        chart("Memory", {"{{instance}}": "margin_process_resident_memory_bytes"}, "bytes"),
    ]


def render() -> dict[str, str]:
    """Each dashboard's JSON by file name."""
    files = {}
    for name, panels in (("risk", risk()), ("operations", operations())):
        board = (
            dashboard.Dashboard(f"Margin engine: {name}")
            .uid(f"margin-{name}")
            .tags(["margin-engine"])
            .time("now-1h", "now")
            .refresh("10s")
            .tooltip(DashboardCursorSync.CROSSHAIR)
        )
        for number, panel in enumerate(panels, 1):
            board.with_panel(panel.id(number))
        files[f"{name}.json"] = json.dumps(board.build(), cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
    return files


if __name__ == "__main__":
    for file_name, text in render().items():
        (FOLDER / file_name).write_text(text)
