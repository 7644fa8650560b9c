"""The queries in the committed dashboards and alert rules."""

import json

import yaml

from tests.support.programs import DEPLOY

DASHBOARDS = DEPLOY / "grafana/dashboards"
PROMETHEUS = DEPLOY / "prometheus"


def dashboards():
    return [json.loads(path.read_text()) for path in sorted(DASHBOARDS.glob("*.json"))]


def panel_queries():
    """Return each query by its panel's title and its letter, with the variables as a dashboard opens."""
    queries = {}
    for dashboard in dashboards():
        variables = {"__rate_interval": "5m"} | {
            each["name"]: each.get("allValue") or each["current"]["value"]
            for each in dashboard["templating"]["list"]
            if each["type"] != "datasource"
        }
        for panel in (each for each in dashboard["panels"] if each["type"] != "row"):
            assert panel["targets"], panel["title"]
            for target in panel["targets"]:
                query = target["expr"]
                for name, value in variables.items():
                    query = query.replace(f"${name}", value)
                assert (panel["title"], target["refId"]) not in queries
                queries[panel["title"], target["refId"]] = query
    return queries


def alerts():
    groups = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    return {rule["alert"]: rule["expr"] for group in groups for rule in group["rules"]}
