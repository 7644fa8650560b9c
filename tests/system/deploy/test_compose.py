import json
import shutil
from importlib.metadata import version

import pytest
import yaml

from tests.support.programs import DEPLOY, ROOT, program, run
from tests.system.deploy.files import PASSWORDS, compose_config, compose_services


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    return compose_services(tmp_path_factory.mktemp("compose"))


def mounted(service, path):
    """Return the file of the project that a service sees at a path."""
    [volume] = [each for each in service["volumes"] if path.startswith(f"{each['target']}/") or path == each["target"]]
    assert volume["read_only"]
    return ROOT / path.replace(volume["target"], volume["source"], 1)


@pytest.mark.parametrize("name", PASSWORDS)
@pytest.mark.parametrize("empty", [False, True])
def test_compose_refuses_to_start_without_a_password(tmp_path, name, empty):
    variables = {key: value for key, value in PASSWORDS.items() if key != name} | ({name: ""} if empty else {})
    refused = compose_config(tmp_path, variables, check=False)

    assert refused.returncode != 0
    assert name in refused.stderr


def test_every_password_is_one_that_the_operator_gave(services):
    found = [
        value for each in services.values() for name, value in each.get("environment", {}).items() if "PASS" in name
    ]
    assert set(found) == set(PASSWORDS.values())


def test_ports_are_published_on_loopback_only(services):
    published = {(name, port["host_ip"]) for name, each in services.items() for port in each.get("ports", ())}
    assert published == {(name, "127.0.0.1") for name in ("api", "kafka", "prometheus", "grafana", "trial-mail")}


def test_services_are_confined(services):
    assert {name for name, each in services.items() if not each.get("read_only")} == {"kafka"}
    assert all(each["cap_drop"] == ["ALL"] for each in services.values())


def test_the_nightly_verification_has_its_scratch_file_on_disk(services):
    worker = services["worker"]

    assert not worker.get("tmpfs")
    assert [each["type"] for each in worker["volumes"] if each["target"] == "/tmp"] == ["volume"]


def test_the_services_wait_for_the_migration_and_the_broker(services):
    for name in ("api", "consumer", "worker", "gateway"):
        waits = {other: each["condition"] for other, each in services[name]["depends_on"].items()}
        assert waits == {"migrate": "service_completed_successfully", "kafka": "service_healthy"}
    assert services["migrate"]["depends_on"]["postgres"]["condition"] == "service_healthy"


def test_the_gateways_and_the_mail_server_start_only_when_asked_for(services, tmp_path):
    assert services.keys() - compose_services(tmp_path, "").keys() == {"gateway", "trial-gateway", "trial-mail"}


def test_mail_folder_and_feed_settings_reach_every_service_but_the_trial(tmp_path):
    settings = {
        "KVART_SMTP_URL": "smtp://ediel:a%2Fb@mail.example.se:587",
        "KVART_IMAP_URL": "imaps://ediel:a%2Fb@mail.example.se",
        "KVART_MAIL_FROM": "ediel@example.se",
        "KVART_SMIME_KEY": "/etc/kvart/ediel.key",
        "KVART_SMIME_CERTIFICATE": "/etc/kvart/ediel.pem",
        "KVART_INBOX": "/srv/ediel/in",
        "KVART_OUTBOX": "/srv/ediel/out",
        "KVART_FEEDS": "on",
        "KVART_ENTSOE_TOKEN": "token",
    }
    shutil.copy(DEPLOY / "compose.yaml", tmp_path)
    for name, lines in {"kvart.env": settings, ".env": PASSWORDS | {"COMPOSE_PROFILES": "gateway,trial"}}.items():
        (tmp_path / name).write_text("".join(f"{key}={value}\n" for key, value in lines.items()))
    apart = {"HOME": str(tmp_path), "DOCKER_HOST": f"unix://{tmp_path}/none.sock"}

    found = json.loads(run(program("docker-compose"), "config", "--format=json", cwd=tmp_path, env=apart).stdout)

    for name in ("migrate", "api", "consumer", "worker", "gateway"):
        service = found["services"][name]
        assert settings.items() <= service["environment"].items()
        mounts = {each["target"]: each.get("read_only", False) for each in service["volumes"]}
        assert mounts == {"/etc/kvart": True, "/srv/ediel": False} | ({"/tmp": False} if name == "worker" else {})
    trial = found["services"]["trial-gateway"]["environment"]
    assert settings.items().isdisjoint(trial.items())
    assert trial["KVART_DATABASE_URL"].startswith("sqlite:////tmp/")


def test_prometheus_scrapes_each_service_on_the_port_that_it_is_started_with(services):
    path = services["prometheus"]["command"][0].removeprefix("--config.file=")
    jobs = yaml.safe_load(mounted(services["prometheus"], path).read_text())["scrape_configs"]

    scraped = {name: str(each["port"]) for job in jobs for each in job["dns_sd_configs"] for name in each["names"]}
    assert scraped == {name: services[name]["command"][-1] for name in ("api", "consumer", "worker", "gateway")}


def test_grafana_is_given_the_dashboards_and_is_the_release_that_they_were_made_for(services):
    grafana = services["grafana"]
    [provider] = yaml.safe_load(mounted(grafana, "/etc/grafana/provisioning/dashboards/kvart.yaml").read_text())[
        "providers"
    ]

    assert mounted(grafana, provider["options"]["path"]) == DEPLOY / "grafana/dashboards"
    assert mounted(grafana, grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]).is_file()
    made_for = version("grafana-foundation-sdk").partition("!")[2]
    assert grafana["image"].partition(":")[2].split(".")[:2] == made_for.split(".")[:2]
