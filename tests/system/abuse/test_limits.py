"""Size, nesting, range and pace, against a real process whose memory is capped.

A refusal is shown to be quick by coming before the rest of the request, or before the memory that it asks for.
"""

import gzip
import io
import json
import re
import resource
import select
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from time import monotonic, sleep

import pytest

from tests.support.messages import NEW_YEAR, P1, Clerk, area, energy, message, ok, point, refused, values
from tests.system.abuse.capped import CAP_BYTES, MIB, answer, capped_api
from tests.transports.kafka.broker import PATIENCE_SECONDS, eventually

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")

CHUNKED = "Transfer-Encoding: chunked"
CLOSINGS = "/v1/areas/TES/closings"
# About 11 MB, which is more than the kernel's buffers take.
DECADE = f"/v1/points/{P1}/values?from=2026-01-01&to=2035-12-31"


def with_a_point(api):
    Clerk(api.http).send(areas=[area()], points=[point(), point("other", "S2")], values=[values(1)])
    return api


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with capped_api(tmp_path_factory.mktemp("api"), client_timeout_seconds=600) as running:
        yield with_a_point(running)


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    with capped_api(tmp_path_factory.mktemp("impatient"), client_timeout_seconds=2) as running:
        yield with_a_point(running)


def chunk(content):
    return b"%x\r\n%s\r\n" % (len(content), content)


def is_answered(connection, within=0):
    return bool(select.select([connection], [], [], within)[0])


def padded(size):
    text = json.dumps(message(values=[values(1)])).encode()
    return text[:-1].ljust(size - 1) + b"}"


@pytest.mark.parametrize(
    ("path", "mib"),
    [("/v1/messages", 64), (CLOSINGS, 1), ("/console/upload", 65), ("/console/sign-in", 1), ("/healthz", 1)],
)
def test_a_body_declared_too_large_is_refused_before_any_of_it_is_sent(api, path, mib):
    status, text = answer(api.begin(f"POST {path}", f"Content-Length: {mib * MIB + 1}"))

    assert (status, json.loads(text)["detail"]) == (413, f"the body is larger than the limit of {mib} MiB")


@pytest.mark.parametrize(("path", "mib"), [("/v1/messages", 64), (CLOSINGS, 1)])
def test_a_chunked_body_is_refused_at_the_first_byte_too_many_without_waiting_for_its_end(api, path, mib):
    connection = api.begin(f"POST {path}", CHUNKED)
    connection.sendall(chunk(b" " * MIB) * mib + chunk(b" "))

    assert answer(connection)[0] == 413


@pytest.mark.parametrize("size", [MIB, MIB + 1, 64 * MIB])
def test_a_chunked_message_up_to_the_limit_arrives_whole(api, size):
    body = padded(size)

    receipt = ok(api.http.post("/v1/messages", content=(body[at : at + 50_000] for at in range(0, size, 50_000))))

    assert (receipt["status"], receipt["values"]) == ("accepted", 1)


def test_a_party_is_refused_before_it_has_sent_a_large_message(api):
    assert answer(api.begin("POST /v1/messages", f"Content-Length: {64 * MIB}", party="S1"))[0] == 403


def test_a_long_address_or_header_is_refused(api):
    assert answer(api.begin(f"GET /v1/areas?cursor={'a' * 70_000}"))[0] in (400, 431)
    assert answer(api.begin("GET /healthz", f"Cookie: {'a' * 70_000}"))[0] in (400, 431)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"[" * 1_000_000, "nested too deeply"),
        (b'{"from":' * 100_000, "nested too deeply"),
        (b'{"from":' + b"[" * 500 + b"]" * 500 + b"}", "from"),
        (b'{"from":' + b"9" * 1_000_000 + b"}", "too many digits"),
        (gzip.compress(b" " * 10 * MIB), "not UTF-8"),
    ],
    ids=["lists", "objects", "within the parser's depth", "number", "gzip"],
)
def test_a_small_body_cannot_be_made_costly(api, body, cause):
    for path in (CLOSINGS, "/v1/cases", f"/v1/points/{P1}/rescale", "/v1/corrections/x/events"):
        assert cause in refused(api.http.post(path, content=body, headers={"Content-Encoding": "gzip"}), 422)


def gigabytes_in_gzip():
    return gzip.compress(b" " * 16 * MIB) * 256


def in_zip(name, *others):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, b" " * 65 * MIB)
        for other in others:
            archive.writestr(other, "")
    return packed.getvalue()


def entities():
    levels = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
    return f'<!DOCTYPE a [<!ENTITY e0 "kvart">{levels}]><a>&e10;</a>'.encode()


def centuries():
    decades = [energy(1, f"p{number}", NEW_YEAR, "2035-12-01T00:00:00+01:00") for number in range(3000)]
    return json.dumps(message(energies=decades)).encode()


BOMBS = {
    "nested JSON": (lambda: b'{"a":' * 1_000_000, "nested too deeply"),
    "empty lists": (lambda: b"[" + b"[]," * 20_000_000, "objects and lists"),
    "nested XML": (lambda: b"<a>" * 1_000_000, "Excessive depth"),
    "XML entities": (entities, "DOCTYPE|DTD|document type"),
    "gzip": (gigabytes_in_gzip, "unpacks to more"),
    "gzip in gzip": (lambda: gzip.compress(gigabytes_in_gzip()), "unpacks to more"),
    "packed three times": (lambda: gzip.compress(gzip.compress(gzip.compress(b"{}"))), "packed more than 2"),
    "zip": (lambda: in_zip("a.json"), "unpacks to more"),
    "workbook": (lambda: in_zip("xl/sharedStrings.xml", "xl/workbook.xml"), "unpacks to more"),
    "years in a few bytes": (centuries, "quarters"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_message_that_would_swell_is_rejected_with_its_cause(api, name):
    make, causes = BOMBS[name]

    receipt = ok(api.http.post("/v1/messages", content=make()), 422)

    assert any(cause in receipt["problems"][0]["reason"] for cause in causes.split("|")), receipt


RANGES = {
    "areas/TES/series": 370,
    "areas/TES/series.xlsx": 370,
    "areas/TES/series.xml": 370,
    "areas/TES/missing": 366,
    "areas/TES/checks": 366,
    "balances/S1": 93,
    "deadlines": 500,
    f"points/{P1}/values": 3660,
    f"points/{P1}/values.csv": 3660,
    f"points/{P1}/readings": 3660,
    f"points/{P1}/time-of-use": 370,
}


@pytest.mark.parametrize(("path", "days"), RANGES.items())
def test_a_range_of_centuries_is_refused_with_the_limit(api, path, days):
    assert f"{days} days" in refused(api.http.get(f"/v1/{path}?from=1971-01-01&to=2199-01-01"), 422)


def test_more_large_uploads_at_once_than_memory_holds_are_all_taken_in(api):
    body = padded(64 * MIB)
    packed = gzip.compress(body, 1)
    bodies = [body] * 6 + [packed] * 16
    assert len(bodies) * len(body) > CAP_BYTES

    with ThreadPoolExecutor(len(bodies)) as pool:
        receipts = list(pool.map(lambda each: ok(api.http.post("/v1/messages", content=each)), bodies))

    assert sorted(each["status"] for each in receipts) == ["accepted"] + ["duplicate"] * 21


def test_stalled_uploads_hold_up_no_small_message_or_read(api):
    with ExitStack() as stalled:
        for size in [64 * MIB] * 10 + [1000] * 50:
            stalled.enter_context(api.begin("POST /v1/messages", f"Content-Length: {size}")).sendall(b"{")

        Clerk(api.http).send(values=[values(2)])
        assert Clerk(api.http).get("areas/TES")["id"] == "TES"

    assert ok(api.http.post("/v1/messages", content=padded(2 * MIB)))["status"] == "accepted"


def test_a_stalled_large_upload_holds_up_no_other(api):
    with api.begin("POST /v1/messages", f"Content-Length: {64 * MIB}") as stalled:
        stalled.sendall(b" " * 32 * MIB)

        assert ok(api.http.post("/v1/messages", content=padded(2 * MIB)))["status"] == "accepted"


def test_a_body_that_finds_no_room_is_refused_whole_and_can_be_sent_again(api):
    body, process = padded(8 * MIB), api.process.child.pid
    before = resource.prlimit(process, resource.RLIMIT_FSIZE)
    resource.prlimit(process, resource.RLIMIT_FSIZE, (4 * MIB + 1, before[1]))
    try:
        assert "no room" in refused(api.http.post("/v1/messages", content=body), 503)
    finally:
        resource.prlimit(process, resource.RLIMIT_FSIZE, before)

    assert ok(api.http.post("/v1/messages", content=body))["status"] == "accepted"


def test_one_partys_heavy_reads_take_three_places_and_starve_nobody(api):
    """The answers are left unread, so that each stays under way for as long as the test needs."""
    with ExitStack() as open_connections:
        reads = [open_connections.enter_context(api.begin(f"GET {DECADE}", party="S1")) for _ in range(510)]
        eventually(lambda: sum(map(is_answered, reads)) >= 13, "three answers and ten refusals")

        assert api.http.get("/healthz").status_code == api.http.get("/readyz").status_code == 200
        Clerk(api.http).send(values=[values(3)])
        assert api.http.get("/v1/points/other", headers=api.bearer("S2")).status_code == 200
        statuses = sorted(each.recv(12)[-3:] for each in reads if is_answered(each))
        assert statuses == [b"200"] * 3 + [b"429"] * 10

    # What was queued is dropped with its connection, and not worked through.
    eventually(lambda: api.http.get(f"/v1/points/{P1}", headers=api.bearer("S1")).is_success, "the queue to empty")
    answered = re.search(r'_count\{route="\S*/values",status="200"\} (\S+)', api.http.get("/metrics").text)
    assert float(answered[1]) < 100


def test_a_body_that_stops_is_given_up(impatient):
    for size in (1000, 10 * MIB):
        connection = impatient.begin("POST /v1/messages", f"Content-Length: {size}")
        connection.sendall(b"{")
        status, text = answer(connection)
        assert (status, "too slowly" in text) == (408, True)


def keep_sending(connection, content, pause):
    """Return whether the server answered or hung up."""
    deadline = monotonic() + PATIENCE_SECONDS
    try:
        while monotonic() < deadline and not is_answered(connection, pause):
            connection.sendall(content)
    except ConnectionError:
        return True
    return is_answered(connection)


def test_a_body_that_trickles_is_given_up(impatient):
    connection = impatient.begin(f"POST {CLOSINGS}", CHUNKED)

    assert keep_sending(connection, chunk(b" "), 0.1)
    assert answer(connection)[0] == 408


def test_a_head_that_trickles_or_never_comes_is_hung_up_on(impatient):
    with impatient.connect() as silent, impatient.connect() as trickling:
        trickling.sendall(b"GET /healthz HTTP/1.1\r\nCookie: ")
        assert keep_sending(trickling, b"a", 0.1)
        assert silent.recv(1) == b""


def test_an_endless_body_is_hung_up_on_after_its_refusal(impatient):
    deadline = monotonic() + PATIENCE_SECONDS
    with impatient.begin(f"POST {CLOSINGS}", CHUNKED) as connection, pytest.raises(ConnectionError):
        while monotonic() < deadline:
            connection.sendall(chunk(b" " * 2**16))
            sleep(0.005)


def test_answers_that_are_never_read_give_up_their_places(impatient):
    with ExitStack() as open_connections:
        reads = [open_connections.enter_context(impatient.begin(f"GET {DECADE}", party="S1")) for _ in range(3)]
        eventually(lambda: all(map(is_answered, reads)), "the answers to begin")

        assert impatient.http.get(f"/v1/points/{P1}", headers=impatient.bearer("S1")).status_code == 200
