"""A long JSON text is parsed a window at a time, to the facts and the faults that one tree gives."""

import json
from contextlib import contextmanager
from functools import partial
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvart.domain import limits
from kvart.domain.facts import Problem
from kvart.formats.json_message import long_text, reader
from kvart.formats.json_message.reader import read_json
from tests.formats.support import everything, rejection

HEAD = '{"id":"1","sender":"2","created":"2026-09-02T06:00Z",'
AT = "2026-09-01T00:00Z"
SERIES = {"point": "P", "start": AT, "resolution": "PT15M"}
WINDOWS = [1, 30, 150, 2000, 1 << 20]
VARIED = json.loads(f'{HEAD}"areas":[]}}') | {
    "values": [
        SERIES | {"kwh": [1, 2.5, None, 1e-3] * 5, "quality": ["measured", "estimated"] * 10},
        SERIES | {"kwh": ["1", "2,5", "]"], "implied": {"area": 'A",]}'}},
        SERIES | {"kwh": ["7"], "document": {"id": "other", "sender": "3", "created": AT}},
        [[1, [2]], {}],
        None,
        3,
    ],
    "points": [{"id": "Ö", "valid_from": AT, "connected": True}, {"id": "Q", "valid_from": AT, "colour": [1, 2]}],
    "spot_prices": [{"zone": "SE3", "currency": "SEK", "start": AT, "resolution": "PT1H", "per_mwh": [1, None, "2"]}],
    "actors": [{"id": "5", "roles": ["supplier", "brp"]}],
    "requests": [{"kind": "start", "point": ["P"], "at": AT}],
}
SNIPPETS = [*'{}[],:" \n\\-', "", "null", "NaN", "1e5", "[]", "{}", ',"kwh":[1]', ',"values":[]', ',"x":1,"x":2']


@contextmanager
def windows_of(size):
    with mock.patch.object(reader, "WHOLE_BYTES", 0), mock.patch.object(long_text, "WINDOW", size):
        yield


@pytest.fixture(params=WINDOWS)
def _windows(request):
    with windows_of(request.param):
        yield


def with_values(*entries):
    return f'{HEAD}"values":{json.dumps(entries)}}}'.encode()


@pytest.mark.usefixtures("_windows")
def test_every_entry_is_read_once_and_in_its_place():
    entries = [SERIES | {"point": f"P{number}", "kwh": list(range(number))} for number in range(60)]

    (document,) = read_json(with_values(*entries)).documents

    assert [(fact.where, fact.point, fact.micro_kwh.tolist()) for fact in document.meterings] == [
        (f"values[{number}]", f"P{number}", list(range(0, number * 10**6, 10**6))) for number in range(1, 60)
    ]
    assert (document.problems, document.value_count) == ([Problem("values[0]", "kwh: must not be empty")], 1770)


@pytest.mark.usefixtures("_windows")
def test_a_list_that_is_too_long_for_a_series_is_refused_alone_and_counted(monkeypatch):
    monkeypatch.setattr(limits, "QUARTERS_PER_SERIES", 96)
    body = with_values(SERIES | {"kwh": ["12"] * 97}, SERIES | {"kwh": ["12"] * 96})

    (document,) = read_json(body).documents

    assert ([each.where for each in document.problems], document.value_count) == (["values[0]"], 193)
    assert document.problems == read_json(body, fast=False).documents[0].problems
    assert [fact.micro_kwh.tolist() for fact in document.meterings] == [[12_000_000] * 96]


@pytest.mark.usefixtures("_windows")
@pytest.mark.parametrize(
    ("rest", "where", "reason"),
    [
        ('"values":[1,2 3]}', "line 2, column 15", "not valid JSON: Expecting ',' delimiter"),
        ('"values":[1,,3]}', "line 2, column 13", "not valid JSON: Expecting value"),
        ('"values" []}', "line 2, column 10", "not valid JSON: Expecting ':' delimiter"),
        ('"values":[]} x', "line 2, column 14", "not valid JSON: Extra data"),
        ('"values":[{"kwh":[1,', "line 2, column 21", "the JSON is cut off"),
        ('"values":[],"values":[]}', "values", "is given more than once"),
        ('"values":' + "[" * 100_000, "message", "the JSON is nested too deeply"),
    ],
    ids=lambda each: each[:20],
)
def test_a_fault_anywhere_rejects_the_message_and_is_placed(rest, where, reason):
    assert rejection(f"{HEAD}\n{rest}".encode()).problems == [Problem(where, reason)]


@pytest.mark.usefixtures("_windows")
def test_an_entry_with_very_many_unknown_keys_names_the_first_and_keeps_its_own():
    entry = {f"k{number}": 0 for number in range(2 * long_text.MOST_KEYS)} | SERIES | {"kwh": [1]}

    (problem,) = read_json(with_values(entry)).documents[0].problems

    assert problem.reason == "; ".join(f"k{number}: is an unknown key" for number in range(10))


@pytest.mark.usefixtures("_windows")
def test_long_lists_are_read_in_every_kind_of_entry():
    first, other = read_json(json.dumps(VARIED).encode()).documents

    assert [each.where for each in first.problems] == ["points[1]", *(f"values[{place}]" for place in (1, 3, 4, 5))]
    assert first.meterings[0].micro_kwh.tolist() == [1_000_000, 2_500_000, 0, 1000] * 5
    assert other.meterings[0].micro_kwh.tolist() == [7_000_000]
    assert first.market[1].per_mwh == ["1", None, "2"]
    assert [flaw.field for flaw in first.requests[0].unreadable] == ["point"]


@settings(deadline=None, max_examples=300)
@given(st.sampled_from(WINDOWS), st.sampled_from([None, 1]), st.integers(0, 2), st.randoms(use_true_random=True))
def test_a_damaged_text_reads_as_it_does_in_one_tree(window, indent, changes, random):
    text = json.dumps(VARIED, indent=indent, ensure_ascii=False)
    for _ in range(changes):
        place = random.choice([place for place, letter in enumerate(text) if letter in '{}[],:"']) + random.randrange(2)
        text = text[:place] + random.choice(SNIPPETS) + text[place + random.randrange(2) :]

    with windows_of(window):
        assert everything(read_json, text.encode()) == everything(partial(read_json, fast=False), text.encode())
