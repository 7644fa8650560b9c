"""Interchanges written by other people, against the figures that were worked out for them by other means."""

import json

import pytest

from kvart.formats.edifact.envelope import unwrap
from kvart.formats.edifact.syntax import normalised
from kvart.formats.reading import as_json, read_message
from tests.formats.support import facts, quarter, rejection, utc
from tests.support.shared import shared

MENDED = {
    "utilts-e66-custom-una-comma": (b"UNT*39*1", b"UNT*38*1"),
    "utilts-e66-month-bad-unt": (b"UNT+xxx+1", b"UNT+36+1"),
    "utilts-e31-hour-per-point": (b"UNT+37+1", b"UNT+38+1"),
}
READ = [
    "utilts-e66-month-two-points",
    "utilts-e66-quarter-offset-0200",
    "utilts-e66-month-bad-unt",
    "prodat-z04d-production",
    "prodat-z05-release-characters",
    "prodat-z06-two-points-custom-una",
]
ANSWERS = {
    "contrl-positive": ("16711", "Ib5971b5682d68", True, ()),
    "aperak-utilts-positive": ("44444", "205436160319", False, ("MD832134",)),
    "aperak-prodat-gas": ("91100", "E223201218334", False, ("ANLID-10120",)),
}
REFUSED = {
    "utilts-e66-custom-una-comma": ["(UNT): the count says 39 segments, but there are 38"],
    "utilts-e66-month-bad-unt": ["(UNT): the count 'xxx' is not a number"],
    "utilts-e31-hour-per-point": ["says 37 segments, but there are 38"],
    "mscons-ch-quarter-no-una": ["says 109 segments, but there are 302", "MSCONS of the directory '04B'"],
    "prodat-z14v-synthetic": ["PRODAT 'Z14' is not handled"],
    "quotes-ediel2-bom-broken-counts": ["says 158 segments, but there are 31", "is not that of UNB", "'QUOTES'"],
}


def sample(name):
    return shared(f"samples/edifact/{name}.edi").read_bytes()


def mended(name):
    return sample(name).replace(*MENDED.get(name, (b"", b"")))


def document_of(name):
    (document,) = read_message(mended(name)).documents
    return document


def segments_of(name, tag):
    return [segment for segment in unwrap(normalised(sample(name))).messages[0].body if segment.tag == tag]


def test_every_sample_is_covered():
    assert {path.stem for path in shared("samples/edifact").glob("*.edi")} == {
        *READ,
        *ANSWERS,
        *REFUSED,
        "mscons-dk-profiled",
        # It is read and answered in tests/market/switching.
        "prodat-z03l-switch",
    }


@pytest.mark.parametrize("name", REFUSED)
def test_a_broken_or_unhandled_sample_is_rejected_with_its_cause(name):
    error = rejection(sample(name))

    assert error.format == "edifact"
    assert [cause for cause in REFUSED[name] if cause not in str(error)] == []


def test_aggregates_give_no_point_values_even_with_the_count_mended():
    document = document_of("utilts-e31-hour-per-point")

    assert (document.meterings, document.aggregates) == ([], [])
    assert ["cannot name a metering point" in problem.reason for problem in document.problems] == [True, True]


@pytest.mark.parametrize("name", ANSWERS)
def test_an_acknowledgement_says_who_accepts_what(name):
    document = document_of(name)

    [answer] = document.answers
    assert (document.sender, answer.of, answer.on_syntax, answer.accepted, answer.refused) == (*ANSWERS[name], ())


def test_monthly_energies_count_as_stated_and_the_planted_faults_are_warned_of():
    document = document_of("utilts-e66-month-two-points")

    assert (document.id, document.sender, document.created) == ("E230417749099", "91100", utc("2023-04-17T20:00"))
    assert [(fact.point, fact.micro_kwh, fact.registered) for fact in document.meterings] == [
        ("735999888000013017", 42_000_000, utc("2023-03-31T23:00")),
        ("735999888000013024", 24_121_000_000, utc("2023-02-28T23:00")),
    ]
    for fact in document.meterings:
        assert (fact.start, fact.stop) == (quarter("2023-02-28T23:00"), quarter("2023-03-31T23:00"))
        assert fact.implied == {"area": "TES", "kind": "consumption"}
    first, second = document.warnings
    assert "differ by 2101" in first.reason
    assert "before their period ended" in second.reason
    assert (document.value_count, document.problems) == (2, [])


def test_the_stated_offset_applies_and_stray_segments_replace_nothing():
    document = document_of("utilts-e66-quarter-offset-0200")

    (fact,) = document.meterings
    assert (document.id, document.sender, document.created) == (
        "M4cfd7fe0b05d4f105fe3",
        "70007",
        utc("2026-10-30T12:44"),
    )
    assert (fact.point, fact.start, fact.stop) == ("735999262952812285", quarter("2026-10-26T22:00"), fact.start + 1)
    assert (fact.micro_kwh.tolist(), fact.quality.tolist()) == ([500_000_000], [1])
    assert fact.registered == utc("2026-10-26T22:15")


def test_other_separators_the_decimal_comma_and_megawatt_hours_are_read():
    document = document_of("utilts-e66-custom-una-comma")

    (fact,) = document.meterings
    (problem,) = document.problems
    assert (fact.point, fact.start) == ("735999000000000024", quarter("2026-10-19T23:00"))
    assert fact.micro_kwh.tolist() == [250_000_250] * 4
    assert fact.implied == {"area": "ALS"}
    assert "735999000000000017" in problem.where
    assert "12 kWh has the quality 46" in problem.reason
    assert document.value_count == 5


def test_without_its_contradictory_quality_the_negative_series_is_passed_on():
    sent = mended("utilts-e66-custom-una-comma").replace(b"STS*8*46", b"STS*8*21")

    fact = read_message(sent).documents[0].meterings[0]

    assert fact.micro_kwh.tolist() == [125_000, -1_500_000, 12_000_000, 1_000]
    assert fact.has_negative


def test_readings_are_not_taken_for_energy():
    document = document_of("utilts-e66-month-bad-unt")

    (fact,) = document.meterings
    assert (document.id, document.sender, document.created) == ("205436160319", "33333", utc("2011-10-08T14:03"))
    assert (fact.point, fact.micro_kwh) == ("735999888777777778", 1_000_000_000)
    assert (fact.start, fact.stop) == (quarter("2011-08-31T23:00"), quarter("2011-09-30T23:00"))
    assert document.warnings == []


def test_a_z04_starts_the_recipients_supply_of_a_production_point():
    document = document_of("prodat-z04d-production")

    (fact,) = document.supplies
    assert (document.sender, fact.supplier, fact.point, fact.brp) == ("91100", "92135", "735999888000000192", "11400")
    assert (fact.event, fact.at, fact.cancelled) == ("start", quarter("2023-06-09T23:00"), False)
    assert fact.attributes.items() >= {"area": "TES", "kind": "production", "type": "L641"}.items()
    assert fact.attributes.items() >= {"settlement": "daily", "connected": True, "annual_kwh": "5000"}.items()
    assert fact.attributes.items() >= {"meter": "M10190", "meter_constant": "1", "meter_digits": "5"}.items()
    assert document.warnings == []


def test_a_z05_ends_the_supply_and_its_unknown_subtype_is_named():
    document = document_of("prodat-z05-release-characters")

    (fact,) = document.supplies
    assert (document.sender, fact.supplier, fact.point, fact.brp) == ("16700", "40000", "735999000000000031", "99876")
    assert (fact.event, fact.at, fact.attributes["area"]) == ("end", quarter("2026-07-31T23:00"), "ALS")
    subtype, check_digit = document.warnings
    assert "'E03'" in subtype.reason
    assert "check digit" in check_digit.reason


def test_a_z06_line_inherits_nothing_from_the_one_before():
    first, second = document_of("prodat-z06-two-points-custom-una").points

    assert (first.point, first.start, first.addressee) == ("735999000000000017", quarter("2026-06-30T23:00"), "40000")
    assert first.attributes.items() >= {"area": "ALS", "brp": "99876", "settlement": "daily", "type": "L639Q"}.items()
    assert first.attributes.items() >= {"connected": False, "annual_kwh": "4500", "meter": "MÄTARE*1"}.items()
    assert (second.point, second.start) == ("735999000000000024", quarter("2026-11-30T23:00"))
    customer = {"customer_id": "5500000000", "customer_name": "Företaget # AB", "customer_address": "99999, SE"}
    assert second.attributes == {"area": "ALS", "brp": "88888", "settlement": "monthly", **customer}


def test_released_characters_and_latin_1_decode():
    (customer,) = [s for s in segments_of("prodat-z05-release-characters", "NAD") if s.get(1) == "UD"]
    names = [s.elements[3] for s in segments_of("prodat-z06-two-points-custom-una", "NAD") if s.get(1) == "UD"]

    assert customer.elements[3:5] == [["Påhittad O'Exempel", "d.y."], ["Provgränd 2+3"]]
    assert names == [["Påhittad;s", "Övning!"], ["Företaget # AB"]]
    assert segments_of("prodat-z14v-synthetic", "RFF")[-1].get(1, 2) == "CASE:A+B?C"


def test_an_interchange_without_una_is_split_with_the_usual_separators():
    quantities = [segment.get(1, 2) for segment in segments_of("mscons-ch-quarter-no-una", "QTY")]

    assert (len(quantities), quantities[0].rstrip("0"), quantities[-1].rstrip("0")) == (96, "36.3", "51.6")


@pytest.mark.parametrize("name", READ)
def test_a_sample_written_as_json_reads_back_to_the_same_facts(name):
    message = read_message(mended(name))

    assert facts(read_message(json.dumps(as_json(message)).encode())) == facts(message)
