import re
import runpy

import yaml

from tests.operations.monitoring.files import DASHBOARDS, PROMETHEUS, alerts
from tests.support.programs import DEPLOY, ROOT, program, run


def test_the_committed_dashboards_are_what_their_generator_writes():
    generated = runpy.run_path(DEPLOY / "grafana/generate.py")["files"]()

    assert generated.keys() == {"operations.json", "settlement.json"}
    assert {path.name: path.read_text() for path in DASHBOARDS.iterdir()} == generated, "run `make dashboards`"


def test_promtool_accepts_the_configuration_and_passes_the_alerts_tests():
    run(program("promtool"), "check", "config", "prometheus.yml", cwd=PROMETHEUS)
    run(program("promtool"), "test", "rules", "alerts_test.yml", cwd=PROMETHEUS)


def test_every_alert_is_tested_both_firing_and_quiet():
    tests = yaml.safe_load((PROMETHEUS / "alerts_test.yml").read_text())["tests"]
    tested = {(check["alertname"], bool(check["exp_alerts"])) for each in tests for check in each["alert_rule_test"]}

    assert tested == {(name, fires) for name in alerts() for fires in (True, False)}


def test_the_runbook_has_a_line_for_each_alert_and_no_other():
    runbook = (ROOT / "docs/how-to/act-on-an-alert.md").read_text()
    assert sorted(re.findall(r"^\| `(Kvart\w+)` \|", runbook, re.MULTILINE)) == sorted(alerts())
