import json
import subprocess
import sys

PRELUDE = """
import logging, structlog
from kvart.logs import configure_logging
from kvart.settings import Settings
configure_logging(Settings())
configure_logging(Settings())
log = structlog.get_logger("kvart")
"""


def logged_by(code):
    result = subprocess.run([sys.executable, "-"], input=PRELUDE + code, capture_output=True, text=True, check=True)
    assert result.stdout == ""
    return [json.loads(line) for line in result.stderr.splitlines()]


def test_own_and_library_records_each_become_one_json_line():
    own, library = logged_by("log.info('closed', area='TES'); log.debug('no'); logging.warning('%d left', 3)")

    assert (own["event"], own["area"], own["level"]) == ("closed", "TES", "info")
    assert (library["event"], library["level"]) == ("3 left", "warning")


def test_point_ids_identity_numbers_and_request_paths_stay_out():
    (line,) = logged_by(
        "logging.getLogger('uvicorn.access').info('GET /v1/points/P1')\n"
        "log.info('point 735999000000000013', customers=['19121212-1212', '131052-308T'], day='2026-09-01')"
    )

    assert (line["event"], line["customers"], line["day"]) == ("point [hidden]", ["[hidden]"] * 2, "2026-09-01")


def test_the_head_of_the_hash_chain_is_logged_whole_whatever_digits_it_has():
    head = "63:" + "ab12345678901234" * 4

    (line,) = logged_by(f"log.info('hash chain', head='{head}')")

    assert line["head"] == head


def test_an_exception_is_logged_with_its_type_and_stack_but_not_its_text():
    (line,) = logged_by("try:\n    {}['customer'.upper()]\nexcept KeyError:\n    log.exception('failed')")

    assert line["exception"].startswith('KeyError\n  File "<stdin>"')
    assert "CUSTOMER" not in line["exception"]


def test_the_kafka_client_does_not_flood_the_log_with_one_complaint():
    lines = logged_by("for node in (1, 1, 2, 1): logging.getLogger('aiokafka').error('no node %d', node)")

    assert [line["event"] for line in lines] == ["no node 1", "no node 2"]
