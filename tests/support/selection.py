"""Which tests each command runs, and in what order. A pattern is matched against a test's id, less `tests/`.

`make test-slow` runs those marked `slow`, and `make test` all others. `make test-fast` runs a part of the latter.
"""

from fnmatch import fnmatchcase

# Whole files that need no server. Their tests on PostgreSQL, and those in SLOW, are left out.
FAST = [
    "api/*",
    "billing/forms/test_wording.py*",
    "billing/test_interest.py*",
    "console/test_access.py*",
    "console/test_words.py*",
    "domain/*",
    "formats/*",
    "model/test_model_by_hand.py*",
    "settlement/corrections/test_corrections.py*",
    "settlement/intake/test_ingest.py*",
    "settlement/series/test_series.py*",
]

# Long or random histories, fuzzing, faults, large loads, installations, and tests with a broker of their own.
SLOW = [
    "billing/documents/test_official_rules.py::*",
    "console/test_journey.py::*",
    "console/test_tour.py::test_every_page*",
    "docs/test_go_live.py::*postgresql*",
    "formats/test_routine.py::test_a_message_with_any_one_byte_damaged*",
    "market/reporting/test_mixed_report_histories.py::*",
    "market/reporting/test_reopened_report_histories.py::*",
    "market/reporting/test_report_histories.py::*",
    "market/schedule/test_clock.py::test_fourteen_months*",
    "market/switching/test_switch_histories.py::*",
    "model/test_divided_histories.py::*",
    "model/test_finnish_histories.py::*",
    "model/test_histories.py::*",
    "model/test_mixed_histories.py::*",
    "model/test_money_histories.py::*",
    "model/test_reading_histories.py::*",
    "model/test_retraction_histories.py::*",
    "model/test_reopened_histories.py::*",
    "network_model/test_builder_properties.py::*",
    "operations/exports/test_customer_list.py::*",
    "operations/maintenance/test_migrating.py::test_of_several_processes*",
    "operations/maintenance/test_rewinding.py::*",
    "operations/verification/test_since_last_in_histories.py::*",
    "system/abuse/test_explorer.py::*",
    "system/abuse/test_extreme_messages.py::*",
    "system/abuse/test_fuzzing.py::*",
    "system/abuse/test_limits.py::*",
    "system/chaos/*",
    "system/deploy/test_commands.py::*",
    "system/deploy/test_kubernetes.py::*",
    "system/deploy/test_packages.py::test_pip_installs_from_git*",
    "system/test_benchmark.py::*",
    "transports/kafka/test_clock.py::*",
    "transports/kafka/test_closing_in_the_console.py::test_a_closing_waits*",
    "transports/kafka/test_dead_letters.py::test_64_mib*",
    "transports/kafka/test_dead_letters.py::test_a_message_that_no_dead_letter_can_hold*",
    "transports/kafka/test_end_to_end.py::test_killing_the_service*",
    "transports/kafka/test_end_to_end.py::test_two_consumers*sqlite*",
    "transports/kafka/test_outages.py::*",
    "transports/kafka/test_security.py::*",
    "transports/mail/test_neighbours.py::*",
]

# Most tests run on both databases. `make test` runs them on SQLite, and the first of each file on PostgreSQL too.
# These are about the database itself, or about several processes, so it runs all of them on both.
ALWAYS_ON_BOTH = [
    "api/*",
    "settlement/ledger/*",
    "store/*",
    "transports/kafka/test_end_to_end.py::test_two_consumers*",
    "transports/kafka/test_worker.py::*",
    "upgrade/*::test_every_row_is_kept*",
]

# These are about setting a database up, so they get empty ones and their ledgers run the real migrations.
FROM_SCRATCH = [
    "cli/*",
    "operations/maintenance/*",
    "store/test_partitions.py::*",
    "store/test_schema.py::*",
    "system/deploy/*",
    "transports/test_outbox.py::*",
    "upgrade/*",
]

# A file stays with one worker. The long ones start first, so that no worker is left to finish one alone.
FIRST = [
    "system/test_benchmark.py::*",
    "system/chaos/*",
    "model/test_histories.py::*",
    "transports/kafka/test_end_to_end.py::*",
    "market/schedule/test_clock.py::*",
    "system/*",
    "model/*",
    "market/switching/test_switch_histories.py::*",
    "operations/*",
    "transports/*",
    "console/test_browser.py::*",
    "cli/*",
    "docs/*",
    "upgrade/*",
]

_SERVER_FIXTURES = {"postgres_server_url", "kafka_address"}


def mark(items):
    files_on_postgresql = set()
    for item in items:
        is_slow = _matches(item.nodeid, SLOW)
        if _is_postgresql_twin(item) and not is_slow and not _matches(item.nodeid, ALWAYS_ON_BOTH):
            is_slow = item.path in files_on_postgresql
            files_on_postgresql.add(item.path)
        if is_slow:
            item.add_marker("slow")
        elif _is_fast(item):
            item.add_marker("fast")
        if _matches(item.nodeid, FROM_SCRATCH):
            item.add_marker("from_scratch")


def may_hold_fast_tests(file_id):
    return _matches(file_id, FAST)


def place_in_order(item):
    places = [place for place, pattern in enumerate(FIRST) if _matches(item.nodeid, [pattern])]
    return min(places, default=len(FIRST))


def _is_fast(item):
    needs_a_server = _is_postgresql_twin(item) or not _SERVER_FIXTURES.isdisjoint(item.fixturenames)
    return _matches(item.nodeid, FAST) and not needs_a_server


def _is_postgresql_twin(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return "postgresql" in (parameters.get("database_url"), parameters.get("new_database_url"))


def _matches(test_id, patterns):
    return any(fnmatchcase(test_id.removeprefix("tests/"), pattern) for pattern in patterns)
