import json
from dataclasses import asdict
from datetime import UTC, datetime

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain.calendar import BEGINNING, FOREVER
from kvart.domain.energy import ESTIMATED, MEASURED, MISSING
from kvart.domain.facts import Flow, UnreadableMessageError
from kvart.formats.reading import as_json, message_schema, read_message
from tests.formats.support import POINT, facts, quarter, rejection

HEAD = {"id": "m-1", "sender": "80001", "created": "2026-09-02T06:00:00+01:00"}
START = "2026-09-01T00:00:00+01:00"
SERIES = {"point": POINT, "start": START, "resolution": "PT15M", "kwh": ["1"]}
ENERGY = {"point": POINT, "from": "2026-08-01T00:00:00+01:00", "to": START, "kwh": "812"}
PLACE = {"id": POINT, "valid_from": START}
SUPPLY = {"point": POINT, "event": "start", "at": START, "supplier": "70001"}
EVERYTHING = HEAD | {
    "areas": [{"id": "TES", "name": "Växjö", "zone": None, "edition": "2013"}, {"id": "ALS", "valid_to": START}],
    "points": [PLACE | {"capacity_kw": "1000.5", "connected": False, "brp": None, "addressee": "70001"}],
    "supplies": [SUPPLY | {"brp": "60001", "case": "c", "cancelled": True, "attributes": {"area": "TES"}}],
    "values": [
        SERIES | {"kwh": ["1", None, "-2"], "quality": ["estimated", None, "measured"], "direction": "in"},
        SERIES | {"flow": {"source": "ALS", "sink": "TES"}, "implied": {"area": "ALS"}, "registered": START},
        SERIES | {"quality": "estimated", "document": HEAD | {"id": "m-2"}},
    ],
    "energies": [ENERGY | {"quality": "estimated"}, ENERGY | {"kwh": None}],
}


def body(**lists):
    return json.dumps(HEAD | lists).encode()


def read(**lists):
    (document,) = read_message(body(**lists)).documents
    return document


def with_bare(literal):
    """Return a message whose values are written exactly as given."""
    return body(values=[SERIES | {"kwh": ["@"]}]).replace(b'"@"', literal.encode())


def test_values_are_placed_in_utc_and_null_is_missing():
    document = read(values=[SERIES | {"kwh": ["0.125", 0.131, None]}])

    (fact,) = document.meterings
    assert (document.sender, document.id, document.created) == ("80001", "m-1", datetime(2026, 9, 2, 5, tzinfo=UTC))
    assert (fact.start, fact.stop) == (quarter("2026-08-31T23:00"), quarter("2026-08-31T23:45"))
    assert fact.micro_kwh.tolist() == [125_000, 131_000, 0]
    assert fact.quality.tolist() == [MEASURED, MEASURED, MISSING]
    assert (document.value_count, document.problems, document.warnings) == (3, [], [])


@pytest.mark.parametrize(
    ("literal", "micro_kwh", "is_rounded"),
    [
        ("9999999.999999", 9_999_999_999_999, False),
        ("1e-06", 1, False),
        ("1.5E3", 1_500_000_000, False),
        ("0.1000000000", 100_000, False),
        ("0.0000005", 1, True),
        ("-0.0000005", -1, True),
        ("0.00000049999999999999999999999999999999", 0, True),
        ("0.30000000000000004", 300_000, True),
        ("1e-999", 0, True),
    ],
)
@pytest.mark.parametrize("quote", ["", '"'])
def test_numbers_are_read_exactly_and_rounded_half_up_with_a_warning(literal, micro_kwh, is_rounded, quote):
    (document,) = read_message(with_bare(quote + literal + quote)).documents

    assert document.meterings[0].micro_kwh.tolist() == [micro_kwh]
    assert ["rounded" in warning.reason for warning in document.warnings] == [True] * is_rounded


def test_an_hour_is_split_with_the_remainder_first_and_counts_as_one_value():
    document = read(values=[SERIES | {"resolution": "PT1H", "kwh": ["1.000002", None], "quality": "estimated"}])

    assert document.meterings[0].micro_kwh.tolist() == [250_001, 250_001, 250_000, 250_000, 0, 0, 0, 0]
    assert document.meterings[0].quality.tolist() == [ESTIMATED] * 4 + [MISSING] * 4
    assert document.value_count == 2


def test_attributes_are_only_those_stated():
    document = read(
        areas=[{"id": "TES", "edition": 2013}],
        points=[PLACE | {"supplier": None, "capacity_kw": 1e3, "annual_kwh": "4500.50", "consumer": True}],
    )

    assert asdict(document.areas[0]) == {
        "where": "areas[0]",
        "area": "TES",
        "attributes": {"edition": "2013"},
        "start": BEGINNING,
        "stop": FOREVER,
    }
    expected = {"supplier": None, "capacity_kw": "1000", "annual_kwh": "4500.5", "consumer": True}
    assert document.points[0].attributes == expected


def test_the_year_9999_is_an_open_end():
    assert read(points=[PLACE | {"valid_to": "9999-12-31T23:59:59Z"}]).points[0].stop == FOREVER


def test_an_energy_keeps_its_period_and_is_not_counted_as_a_value():
    document = read(energies=[ENERGY | {"flow": {"source": "ALS", "sink": "TES"}}])

    (fact,) = document.meterings
    assert (fact.stop - fact.start, fact.micro_kwh, fact.direction) == (31 * 96, 812_000_000, Flow("ALS", "TES"))
    assert document.value_count == 0


def test_a_wrong_check_digit_is_one_warning():
    document = read(values=[SERIES | {"point": "735999000000000017"}] * 2)

    assert len(document.meterings) == 2
    assert [(w.where, "should end in 3" in w.reason) for w in document.warnings] == [("values[0]", True)]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("values", {"kwh": ["1", "1,5"]}, "kwh[1]: '1,5' is not a number"),
        ("values", {"kwh": [""]}, "kwh[0]: '' is not a number"),
        ("values", {"kwh": ["１"]}, "is not a number"),
        ("values", {"kwh": [True]}, "kwh[0]: must be a number"),
        ("values", {"kwh": [float("nan")]}, "'NaN' is not a number"),
        ("values", {"kwh": [float("-inf")]}, "'-Infinity' is not a number"),
        ("values", {"kwh": ["10000000.000001"]}, "beyond the limit of 10000000 kWh"),
        ("values", {"kwh": ["1e999"]}, "beyond the limit"),
        ("values", {"kwh": [10**100]}, "longer than 64"),
        ("values", {"kwh": []}, "kwh: must not be empty"),
        ("values", {"kwh": "1"}, "kwh: must be a list"),
        ("values", {"start": "2026-09-01T00:07:00Z"}, "not on a quarter"),
        ("values", {"start": "2026-09-01T00:00:00"}, "UTC offset"),
        ("values", {"start": "2026-02-30T00:00:00Z"}, "start: '2026-02-30T00:00:00Z' is not a date"),
        ("values", {"start": "0001-01-01T00:00:00+01:00"}, "the year 1 is not between"),
        ("values", {"start": "1980-01-01T00:00:00Z"}, "is not within 1990"),
        ("values", {"start": "2026-09-01T00:15:00Z", "resolution": "PT1H"}, "start on the hour"),
        ("values", {"resolution": "P1D"}, "resolution: must be 'PT15M' or 'PT1H', not 'P1D'"),
        ("values", {"quality": ["measured"] * 2}, "quality has 2 entries, but kwh has 1"),
        ("values", {"quality": [["measured"]]}, "quality[0]: must be"),
        ("values", {"point": 735999000000000013}, "point: must be a string"),
        ("values", {"point": "a\0b"}, "control character, U+0000"),
        ("values", {"point": "a\ud800"}, "surrogate"),
        ("values", {"point": POINT + " "}, "ends with a space"),
        ("values", {"point": "x" * 65}, "longer than 64"),
        ("values", {"unit": "MWh"}, "unit: is an unknown key"),
        ("values", {"\0": 1}, "'\\x00': is an unknown key"),
        ("values", {"\ud800": 1}, "surrogate"),
        ("values", {"direction": "in", "flow": {"source": "A", "sink": "B"}}, "not both"),
        ("energies", {"to": ENERGY["from"]}, "does not end after it starts"),
        ("energies", {"to": "2040-01-01T00:00:00Z"}, "longer than 3660 days"),
        ("energies", {"kwh": "1e12"}, "kwh: '1e12' is beyond the limit"),
        ("points", {"valid_to": START}, "valid_to must be after valid_from"),
        ("points", {"valid_from": "2026-09-01T00:00:01Z"}, "valid_from: 2026-09-01T00:00:01+00:00 is not on a quarter"),
        ("points", {"valid_from": None}, "valid_from: must be a string"),
        ("points", {"connected": "no"}, "connected: must be true or false"),
        ("points", {"capacity_kw": -1}, "capacity_kw: '-1' is not between"),
        ("points", {"area": "TES", "neighbour": "TES"}, "both TES"),
        ("supplies", {"event": "stop"}, "event: must be 'start' or 'end'"),
        ("supplies", {"attributes": {"supplier": "1"}}, "attributes.supplier: is an unknown key"),
    ],
)
def test_a_bad_entry_is_refused_alone_with_its_cause(name, change, cause):
    good = {"values": SERIES, "energies": ENERGY, "points": PLACE, "supplies": SUPPLY}[name]

    document = read(**{name: [good, good | change, good]})

    (problem,) = document.problems
    assert problem.where == f"{name}[1]"
    assert cause in problem.reason
    assert problem.reason.isprintable()
    kept = [*document.meterings, *document.points, *document.supplies]
    assert [fact.where for fact in kept] == [f"{name}[0]", f"{name}[2]"]


def test_refused_values_still_count_as_sent():
    assert read(values=[SERIES | {"kwh": [1, 2], "start": "soon"}, SERIES, 7]).value_count == 3


@pytest.mark.parametrize("key", ["point", "kwh", "quality"])
def test_a_key_given_twice_refuses_its_entry(key):
    sent = body(values=[SERIES | {"quality": "measured", "@": None}]).replace(b"@", key.encode())

    (document,) = read_message(sent).documents

    assert document.meterings == []
    assert document.problems[0].reason.startswith(key)
    assert "once" in document.problems[0].reason


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        (b"", "message: it is empty"),
        (b"<a/>", "the XML document 'a' is not handled"),
        (b"\x00\x01\xff", "the format is unknown"),
        (b"[]", "one object"),
        (b"{}", "id: is required; sender: is required; created: is required"),
        (body()[:-1], "line 1, column 72: the JSON is cut off"),
        (body() + b"\n" + body(), "line 2, column 1: not valid JSON: Extra data"),
        (body(valeus=[]), "valeus: is an unknown key"),
        (body(communities={}), "communities: must be a list"),
        (body(values={}), "values: must be a list"),
        (body(values=[], x=[]).replace(b'"x"', b'"values"'), "values: is given more than once"),
        (body(created="2026-09-02"), "created: '2026-09-02' needs a time and a UTC offset"),
        (b'{"values":' + b"[" * 100_000, "nested too deeply"),
        (b'{"values":[' + b"{}," * 3_000_000, "more than 3000000 objects and lists"),
        (b'{\n"id": "\xe5"}', "line 2: JSON must be UTF-8, and the byte 0xE5 is not"),
        (body(values=[0] * 10_001), "more than 10000 parts are faulty"),
        (body(energies=[ENERGY | {"from": "2017-01-01T00:00:00Z"}] * 300), "the limit is 100000000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_outside_the_entries_rejects_the_message(sent, expected):
    assert expected in str(rejection(sent))


def test_a_message_over_64_mib_is_rejected():
    assert "the limit is 64 MiB" in str(rejection(body().ljust(64 * 2**20 + 1)))


def test_a_rejection_keeps_what_could_be_read_of_the_identity():
    error = rejection(body(id="\0", created="soon"))

    assert (error.format, error.sender, error.id) == ("json", "80001", None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_layout_key_order_and_encoding_change_neither_facts_nor_digest(encoding):
    text = json.dumps(EVERYTHING, indent=2, sort_keys=True, ensure_ascii=False).replace("\n", "\r\n")

    other = read_message(f"\n {text}\n".replace('"-2"', "-2.0").encode(encoding))

    assert facts(other) == facts(read_message(json.dumps(EVERYTHING).encode()))


def test_any_other_content_gives_another_digest():
    changes = [{}, {"kwh": ["1.000001"]}, {"kwh": ["0"]}, {"kwh": [None]}, {"quality": "estimated"}, {"point": "P"}]
    changes += [{"registered": START}, {"direction": "in"}, {"start": HEAD["created"]}, {"implied": {"area": "A"}}]
    messages = [{"values": [SERIES | change]} for change in changes] + [{"values": [SERIES, 0]}, {}]
    messages += [{"points": [PLACE | change]} for change in ({}, {"brp": None}, {"brp": "1"}, {"addressee": "1"})]
    messages += [{"supplies": [SUPPLY | change]} for change in ({}, {"cancelled": True}, {"event": "end"})]
    messages += [{"energies": [ENERGY | change]} for change in ({}, {"kwh": "813"})]
    messages += [{"areas": [{"id": "TES", "zone": zone}]} for zone in ("SE3", "SE4")]

    assert len({read(**lists).digest for lists in messages}) == len(messages)


def test_a_message_written_as_json_reads_back_to_the_same_facts():
    message = read_message(json.dumps(EVERYTHING).encode())

    assert [(document.id, document.problems) for document in message.documents] == [("m-1", []), ("m-2", [])]
    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)


def test_the_schema_accepts_its_examples_and_refuses_unknown_keys():
    schema = message_schema()
    jsonschema.Draft202012Validator.check_schema(schema)

    for example in [*schema["examples"], EVERYTHING]:
        jsonschema.validate(example, schema)
        assert read_message(json.dumps(example).encode()).documents[0].problems == []
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(HEAD | {"values": [SERIES | {"unit": "MWh"}]}, schema)


VALIDATOR = jsonschema.Draft202012Validator(message_schema())
ANY_TEXT = st.text(st.characters(exclude_categories=()), max_size=5)
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | ANY_TEXT | st.datetimes().map(lambda t: f"{t}+14:00"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(ANY_TEXT, inner, max_size=2),
    max_leaves=4,
)


@settings(deadline=None)
@given(st.data())
def test_any_value_in_any_field_gives_facts_or_a_printable_problem(data):
    content = json.loads(json.dumps(EVERYTHING))
    owner = data.draw(st.sampled_from([content, *(e for v in content.values() if isinstance(v, list) for e in v)]))
    owner[data.draw(st.sampled_from(sorted(owner)) | ANY_TEXT)] = data.draw(ANY_JSON)

    try:
        message = read_message(json.dumps(content).encode())
        problems = [problem for document in message.documents for problem in document.problems]
        VALIDATOR.validate(as_json(message))
    except UnreadableMessageError as error:
        problems = error.problems

    assert all(p.where and p.reason and (p.where + p.reason).isprintable() for p in problems)
