"""Acknowledgements that share a row look like any others from outside."""

import hashlib
from base64 import b32encode
from contextlib import closing
from datetime import timedelta
from unittest import mock

import pytest
import zstandard
from sqlalchemy import MetaData, event, func, insert, select

from kvart.domain.facts.delivery import Delivery
from kvart.formats.edifact import small_utilts_fast
from kvart.formats.edifact.acknowledging import Verdict
from kvart.formats.edifact.syntax import normalised
from kvart.formats.reading import read_message
from kvart.market.ediel.acknowledgements import acknowledge
from kvart.market.ediel.queries import bundles
from kvart.market.ediel.views import list_outbound
from kvart.operations.maintenance import backup
from kvart.operations.privacy.erase import erase
from kvart.settlement.intake.pipeline import ingest
from kvart.settlement.ledger.transaction import Mode
from kvart.settlement.ledger.views import Caller
from kvart.store import point_search, schema, tables
from kvart.store.engine.database import Database
from kvart.transports.outbox import pending, tidy
from tests.formats.support import transaction, utilts, wrap
from tests.market.ediel.test_acknowledgements import aperak, contrl
from tests.operations.privacy.test_erasure import ID, LATER, moves_out, traces
from tests.settlement.ledger.test_races import held_before_commit, wait_until_blocked_or_done
from tests.support.ediel import segments_of, take_sent
from tests.support.messages import Clerk, refused
from tests.support.service import Service


def interchange(number, sender="11111", *series):
    body = wrap(utilts(*series or [transaction()], id=f"DOC{number}"))
    return body.replace(b"IC1", b"IC%d" % number).replace(b"11111", sender.encode())


def some(first, last):
    return [interchange(number) for number in range(first, last + 1)]


def take(ledger, bodies):
    return [receipt.status for receipt in ingest(ledger, [Delivery(body, "test") for body in bodies])]


def accepting(*numbers):
    return [f"accepts {name}{number}" for number in numbers for name in ("IC", "DOC")]


def listed(clerk, **query):
    items, query = [], {"limit": 1000} | query
    while True:
        page = clerk.get("outbound", **query)
        items += page["items"]
        if not page["next"]:
            return items
        assert len(page["items"]) == query["limit"]
        query["cursor"] = page["next"]


def subjects(clerk, **query):
    return [message["subject"] for message in listed(clerk, **query)]


def bodies(clerk):
    return [clerk.client.get(f"/v1/outbound/{message['id']}").content for message in listed(clerk)]


def rows(ledger):
    with ledger.reading() as connection:
        return connection.scalar(select(func.count()).select_from(tables.outbound))


def test_each_reply_is_listed_and_served_as_if_it_had_come_alone(service, clerk, new_database_url):
    """Number 2 is not routine, 3 asks for no APERAK, and 4 has letters that must be released or are outside ASCII."""
    sent = some(1, 4)
    sent[1] += b" " * small_utilts_fast.LARGEST_BYTES
    sent[2] = sent[2].replace(b"+9+AB", b"+9+NA")
    sent[3] = sent[3].replace(b"TX1", b"\xc5?+1")
    assert take(service.ledger, sent) == ["accepted"] * 4

    with Service(new_database_url()) as alone:
        for body in sent:
            take(alone.ledger, [body])
        assert (rows(service.ledger), rows(alone.ledger)) == (1, 7)
        assert listed(clerk) == listed(Clerk(alone.client))
        assert bodies(clerk) == take_sent(service.ledger) == take_sent(alone.ledger)
    assert subjects(clerk) == [*accepting(1, 2), "accepts IC3", *accepting(4)]
    assert ("RFF", ["ACW", "Å+1"]) in segments_of(bodies(clerk)[-1])


@pytest.mark.parametrize("limit", [1, 2, 3, 1000])
def test_pages_and_filters_go_through_bundles_and_keep_each_recipients_order(service, clerk, limit):
    faulty = interchange(5, "11111", transaction("1", "x", "3", "4"))
    mixed = [interchange(1), interchange(2, "33333"), interchange(3), interchange(4, "33333"), faulty, *some(6, 7)]
    take(service.ledger, mixed)
    take(service.ledger, some(8, 8))
    later = ["accepts IC5", "rejects DOC5", *accepting(6, 7, 8)]
    everything, other = [*accepting(1, 3, 2, 4), *later], Clerk(service.client_of("33333"))

    assert rows(service.ledger) == 3 + 4
    assert subjects(clerk, limit=limit) == subjects(clerk, limit=limit, acknowledgement="not_asked") == everything
    assert subjects(clerk, limit=limit, recipient="11111") == [*accepting(1, 3), *later]
    assert subjects(clerk, limit=limit, type="CONTRL") == everything[::2]
    assert subjects(other, limit=limit) == accepting(2, 4)
    assert subjects(other, limit=limit, type="APERAK") == ["accepts DOC2", "accepts DOC4"]
    assert subjects(other, recipient="11111") == subjects(clerk, area="TES") == []
    for type in ("UTILTS E66", bundles.MIXED_TYPES):
        assert subjects(clerk, type=type) == []
    for state in ("awaited", "missing", "positive", "negative"):
        assert subjects(clerk, acknowledgement=state) == []


def test_a_reply_is_served_only_to_its_recipient_and_by_its_own_id(service, clerk):
    take(service.ledger, some(1, 2))
    id = listed(clerk)[0]["id"]

    assert service.client_of("11111").get(f"/v1/outbound/{id}").content == take_sent(service.ledger)[0]
    refused(service.client_of("33333").get(f"/v1/outbound/{id}"), 404)
    for wrong in (id[:12], id[:13] + "0", id.lower(), f"%23{bundles.key_of(id)}", "Z" * 14, "Å" * 14):
        refused(service.client.get(f"/v1/outbound/{wrong}"), 404)
    for cursor in ("1-", "-1", "1-2-3", "1-x"):
        assert "cursor" in refused(service.client.get("/v1/outbound", params={"cursor": cursor}), 422)


def test_a_long_run_is_split_and_a_cursor_into_it_outlasts_new_messages(service, clerk):
    take(service.ledger, some(1, 130))
    cursor = clerk.get("outbound", limit=254)["next"]
    take(service.ledger, some(131, 132))

    assert rows(service.ledger) == 3
    assert subjects(clerk, cursor=cursor, limit=3) == accepting(128, 129, 130, 131, 132)


def test_a_filter_reads_on_past_bundles_that_have_nothing_for_it(service, clerk):
    """In each of twenty bundles the first APERAK is refused, and in the last also a CONTRL."""
    for first in range(1, 41, 2):
        take(service.ledger, some(first, first + 1))
    ids = [message["id"] for message in listed(clerk)]
    take(service.ledger, [answer(number, contrl(id, 4)) for number, id in enumerate([*ids[1::4], ids[-2]])])

    assert subjects(clerk, limit=1, type="CONTRL", acknowledgement="negative") == ["accepts IC40"]


def test_a_repeat_is_answered_only_in_a_new_interchange(service, clerk):
    take(service.ledger, some(1, 3)), take_sent(service.ledger)

    assert take(service.ledger, some(2, 2)) == ["duplicate"]
    assert take(service.ledger, some(1, 5)) == ["duplicate"] * 3 + ["accepted"] * 2
    take(service.ledger, [interchange(number).replace(b"+IC", b"+NEW") for number in (1, 2)])

    anew = ["accepts NEW1", "rejects DOC1", "accepts NEW2", "rejects DOC2"]
    assert subjects(clerk) == [*accepting(1, 2, 3, 4, 5), *anew]
    assert take_sent(service.ledger) == bodies(clerk)[6:]


def test_interchanges_whose_ids_have_the_same_key_are_all_acknowledged_once(service, clerk):
    with mock.patch.object(bundles, "key_of", lambda id: ord(id[0]) % 3):
        for _ in range(2):
            take(service.ledger, some(1, 12)), take(service.ledger, some(13, 16))

        assert subjects(clerk) == accepting(*range(1, 17))
        assert bodies(clerk) == take_sent(service.ledger)


def answer(number, body):
    return body.replace(b"IC1", b"ANSWER%d" % number)


def test_answers_reach_the_one_reply_that_they_are_about(service, clerk):
    take(service.ledger, some(1, 2)), take(service.ledger, some(3, 3))
    ids = [message["id"] for message in listed(clerk)]

    take(service.ledger, [answer(1, contrl(ids[1], 1)), answer(2, contrl(ids[3], 4)), answer(3, contrl(ids[5], 4))])
    take(service.ledger, [answer(4, contrl(ids[3], 1)), answer(5, contrl(ids[0], 4)).replace(b"11111", b"33333")])

    silent, rejected = ("not_asked", None, []), ("negative", False, ["the syntax was rejected"])
    assert [
        (message["acknowledgement"], message["syntax_accepted"], message["reasons"]) for message in listed(clerk)
    ] == [*(silent, ("not_asked", True, []), silent, rejected, silent, rejected)]
    assert subjects(clerk, limit=1, acknowledgement="negative") == ["accepts DOC2", "accepts DOC3"]
    assert subjects(clerk, limit=1, acknowledgement="not_asked") == [*accepting(1), "accepts IC2", "accepts IC3"]
    assert listed(clerk)[3]["answered"] == "2026-10-20T12:00:00Z"

    take(service.ledger, [answer(6 + number, contrl(id, 4)) for number, id in enumerate(ids[:3])])
    assert subjects(clerk, acknowledgement="negative") == [*accepting(1, 2), "accepts DOC3"]
    assert subjects(clerk, acknowledgement="not_asked") == ["accepts IC3"]


def test_what_waits_in_the_outbox_shrinks_to_references_and_comes_back_whole(service, clerk):
    take(service.ledger, some(1, 2))
    whole = [entry.payload for entry in pending(service.ledger, 10)]
    take(service.ledger, [answer(1, contrl(listed(clerk)[1]["id"], 4))])
    service.now += timedelta(days=8)

    tidy(service.ledger)

    with service.ledger.reading() as connection:
        assert list(map(len, connection.scalars(select(tables.outbox.c.payload)))) == [23] * 3
    assert take_sent(service.ledger) == [whole[0], *whole[2:]]


def test_a_customer_is_erased_from_one_reply_and_its_answers(service, clerk):
    moves_out(clerk)
    take(service.ledger, [interchange(1), interchange(2, "11111", transaction(id=f"IDE+24+{ID}")), interchange(3)])
    before, id = bodies(clerk), listed(clerk)[1]["id"]
    refusal = aperak(id, 1, verdict="313").replace(b"MISSING", "Åsa Qvarnström".encode("latin-1"))
    take(service.ledger, [answer(1, refusal)])
    service.now = LATER

    report = erase(service.ledger, ID, act=True)

    # The bundle, and the CONTRL on the refusal.
    assert (rows(service.ledger), report.left, traces(service.ledger)) == (2, [], [])
    assert bodies(clerk)[:-1] == [body.replace(ID.encode(), b"erased") for body in before] != before
    assert [message["reasons"] for message in listed(clerk, acknowledgement="negative")] == [
        [f"{id}-1: ERC 41: 512 erased erased"]
    ]


def test_a_subject_that_names_an_erased_customer_is_reported(service, clerk):
    moves_out(clerk)
    take(service.ledger, [interchange(1), interchange(2).replace(b"DOC2", ID.encode())])
    service.now = LATER

    assert "outbound.subject (1, 3)" in [place.where for place in erase(service.ledger, ID, act=True).left]


def test_bundles_come_back_from_a_backup(service, clerk, new_database_url, tmp_path):
    take(service.ledger, some(1, 3))
    take(service.ledger, [answer(1, contrl(listed(clerk)[1]["id"], 4))])
    backup.back_up(service.ledger.database, tmp_path / "backup", service.now)
    with closing(Database(url := new_database_url())) as database:
        backup.restore(database, tmp_path / "backup", service.now, actor="test")

    with Service(url) as restored:
        assert take(restored.ledger, some(1, 3)) == ["duplicate"] * 3
        assert (listed(Clerk(restored.client)), bodies(Clerk(restored.client))) == (listed(clerk), bodies(clerk))


def id_before_bundles(body, purpose):
    digest = hashlib.sha256(normalised(body).data).digest()
    return b32encode(hashlib.sha256(digest + purpose).digest()).decode()[:14]


def go_back_to(connection, revision, folder):
    """Drop the tables, indexes and columns that later migrations have added."""
    then, now = MetaData(), MetaData()
    with closing(Database(f"sqlite:///{folder / 'schema.db'}")) as model, model.writing() as empty:
        schema.upgrade(empty, revision)
        then.reflect(empty)
    point_search.drop(connection)
    now.reflect(connection, only=list(tables.metadata.tables))
    # Tables go first, with their triggers, which SQLite checks when it drops a column.
    for name in now.tables.keys() - then.tables.keys():
        now.tables[name].drop(connection)
    for name in now.tables.keys() & then.tables.keys():
        table = now.tables[name]
        for index in {index.name for index in table.indexes} - {index.name for index in then.tables[name].indexes}:
            connection.exec_driver_sql(f"DROP INDEX {index}")
        for column in set(table.c.keys()) - set(then.tables[name].c.keys()):
            connection.exec_driver_sql(f"ALTER TABLE {name} DROP COLUMN {column}")
    connection.exec_driver_sql(f"UPDATE alembic_version SET version_num = '{revision}'")


@pytest.mark.parametrize("is_restored", [False, True])
def test_what_schema_9_acknowledged_is_listed_and_not_acknowledged_again(database_url, tmp_path, is_restored):
    old = some(1, 2)
    purposes = ("CONTRL", "IC", b"('CONTRL',)"), ("APERAK", "DOC", b"(2, 'APERAK', True)")
    common = {"sender": "22222", "recipient": "11111", "created": 0, "transactions": 1, "verdict": "not_asked"}
    common |= {"answers": "{}", "body": zstandard.compress(b"as it was")}
    replies = [
        common | {"id": id_before_bundles(body, purpose), "type": type, "subject": f"accepts {name}{number}"}
        for number, body in enumerate(old, 1)
        for type, name, purpose in purposes
    ]
    url = f"sqlite:///{tmp_path / 'old.db'}" if is_restored else database_url
    with Service(url) as first:
        ingest(first.ledger, [Delivery(body, "test") for body in old], mode=Mode.HISTORY)
    with closing(Database(url)) as database:
        with database.writing_alone() as connection:
            connection.execute(insert(tables.outbound), replies)
            go_back_to(connection, "0009", tmp_path)
            connection.commit()
        assert backup.back_up(database, tmp_path / "backup", first.now).revision == "0009" != schema.REVISION
    if is_restored:
        with closing(Database(database_url)) as database:
            backup.restore(database, tmp_path / "backup", first.now, actor="test")

    with Service(database_url) as service:
        clerk = Clerk(service.client)
        assert take(service.ledger, some(1, 4)) == ["duplicate"] * 2 + ["accepted"] * 2

        assert subjects(clerk, cursor="2", limit=1) == accepting(2, 3, 4)
        assert bodies(clerk) == [b"as it was"] * 4 + take_sent(service.ledger)
        assert service.verify() == []


def refusing(body):
    """Take it in as when only the ledger can tell that it is wrong. That locks no point and stores no document."""
    received = [(read_message(body).envelope, Verdict((), (), ()))]
    return lambda ledger: ledger.write(lambda transaction: acknowledge(transaction, received))


RACERS = {
    "bundle": lambda ledger: take(ledger, some(1, 2)),
    "alone": lambda ledger: take(ledger, some(1, 1)),
    "refusal": refusing(interchange(1)),
}


@pytest.mark.parametrize(
    ("first", "second"),
    [("bundle", "bundle"), ("bundle", "alone"), ("alone", "bundle"), ("bundle", "refusal"), ("refusal", "bundle")],
)
def test_transactions_that_race_send_each_reply_once(postgres_url, first, second):
    with Service(postgres_url) as service:
        with held_before_commit(service, RACERS[first]) as start:
            wait_until_blocked_or_done(service, other := start(RACERS[second]))
        other.result()

        expected = [*accepting(1, 2), *(["rejects DOC1"] if "refusal" in (first, second) else [])]
        assert sorted(subjects(Clerk(service.client))) == sorted(expected)
        assert len(take_sent(service.ledger)) == len(expected)


@pytest.mark.parametrize("first", ["bundle", "refusal"])
def test_an_interchange_that_loses_its_key_to_another_in_a_race_is_acknowledged_in_rows_of_its_own(postgres_url, first):
    """Interchanges 1 and 3 get the same key. They are about different points and areas, so no lock orders them."""
    apart = [interchange(n, "11111", transaction(point="LOC+172+P::9", area="LOC+239+NBR:SVK:260")) for n in (3, 4)]
    winner, loser = (id_before_bundles(body, b"('CONTRL',)")[:12] for body in (interchange(1), apart[0]))
    key_of = bundles.key_of
    colliding = mock.patch.object(bundles, "key_of", lambda id: key_of(id.replace(loser, winner)))
    with colliding, Service(postgres_url) as service:
        with held_before_commit(service, RACERS[first]) as start:
            wait_until_blocked_or_done(service, other := start(lambda ledger: take(ledger, apart)))
        assert other.result() == ["accepted"] * 2
        assert take(service.ledger, apart) == ["duplicate"] * 2

        before, rows_before = (accepting(1, 2), 1) if first == "bundle" else (["accepts IC1", "rejects DOC1"], 2)
        assert subjects(Clerk(service.client)) == [*before, *accepting(3, 4)]
        assert bodies(Clerk(service.client)) == take_sent(service.ledger)
        assert rows(service.ledger) == rows_before + 4


def test_answers_that_race_to_one_bundle_are_both_kept(postgres_url):
    with Service(postgres_url) as service:
        take(service.ledger, some(1, 2))
        ids = [message["id"] for message in listed(Clerk(service.client))]

        with held_before_commit(service, lambda ledger: take(ledger, [answer(1, contrl(ids[1], 1))])) as start:
            other = start(lambda ledger: take(ledger, [answer(2, contrl(ids[3], 4))]))
            wait_until_blocked_or_done(service, other)
        other.result()

        assert [message["syntax_accepted"] for message in listed(Clerk(service.client))] == [None, True, None, False]


@pytest.mark.parametrize(("count", "round_trips"), [(1, 2), (300, 3)])
def test_a_commit_reads_its_replies_in_one_round_trip_and_writes_each_table_in_one(postgres_url, count, round_trips):
    with Service(postgres_url) as service:
        sent = []
        event.listen(service.ledger.database.engine, "before_cursor_execute", lambda *given: sent.append(given[2]))

        take(service.ledger, some(1, count))

        assert sum("outbound" in statement for statement in sent) == round_trips


@pytest.mark.parametrize("party", [None, "11111"])
@pytest.mark.parametrize("state", [None, "not_asked"])
def test_on_sqlite_a_page_and_a_repeat_take_no_more_steps_in_a_larger_table(tmp_path, party, state):
    """`tests/store/test_lookups.py` counts the rows that PostgreSQL reads."""
    with Service(f"sqlite:///{tmp_path / 'kvart.db'}") as service:
        ledger, steps = service.ledger, []
        event.listen(
            ledger.database.engine, "checkout", lambda raw, *_: raw.set_progress_handler(lambda: steps.append(1), 1)
        )

        def cost(pairs):
            for first in pairs:
                take(ledger, some(first, first + 1))
            steps.clear()
            list_outbound(ledger, caller=Caller(party=party), acknowledgement=state, limit=1)
            take(ledger, some(1, 2))
            return len(steps)

        assert cost(range(1, 41, 2)) >= cost(range(41, 161, 2))


def test_an_aperak_that_a_repeat_asks_for_again_keeps_the_id_that_it_always_had(service, clerk):
    """Reactive energy is skipped and accepted. With a fault beside it nothing is stored, so a repeat is judged anew."""
    reactive = transaction(unit="MEA+AAZ++K3", product="LIN+++8716867000047:::9")
    body = interchange(1, "11111", reactive, transaction("1", "x", "3", "4", id="IDE+24+TX2"))

    assert take(service.ledger, [body]) == take(service.ledger, [body]) == ["rejected"]

    assert subjects(clerk) == [*accepting(1), "rejects DOC1"]
    assert listed(clerk)[1]["id"] == id_before_bundles(body, b"(2, 'APERAK', True)")
