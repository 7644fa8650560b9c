import re
from datetime import UTC, date

import pytest

from kvart.billing.forms.wording import Wording, texts
from kvart.billing.invoice_basis import NOTES, Remark
from kvart.billing.rules.limitation import RULES
from kvart.billing.rules.official_rates import fees_2013
from kvart.domain.errors import ConflictError
from kvart.settlement.corrections.rules.records import STATUSES


def places(text):
    return set(re.findall(r"\{\w+\}", text))


def test_every_note_rule_and_status_has_its_swedish():
    for code, english in (NOTES | RULES).items():
        assert places(texts()[f"note.{code}"]) == places(english), code
    assert {f"status.{status}" for status in STATUSES} <= texts().keys()


def test_both_languages_have_places_for_the_same_figures():
    for key, text in texts().items():
        if isinstance(text, list):
            swedish, english = text
            assert places(swedish) == places(english), key


def test_peak_time_is_given_in_swedish_days():
    assert "mån-fre 06-22" in Wording("sv").remark(Remark(code="peak", text=""), {"peak_time": "Mon-Fri 06-22"})


def test_a_day_before_the_tables_of_2013_is_named_in_swedish():
    with pytest.raises(ConflictError) as refusal:
        fees_2013(date(2000, 5, 1))

    assert Wording("sv").missing(refusal.value, UTC) == "2013 års vägledning har ingen avgift för 2000-05-01"
