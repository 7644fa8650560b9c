from datetime import UTC, date

import pytest

from kvart.billing.forms.terms import TERMS
from kvart.billing.forms.wording import Wording
from kvart.billing.invoice_basis import NOTES, Remark
from kvart.billing.rules.limitation import RULES
from kvart.billing.rules.official_rates import fees_2013
from kvart.domain.errors import ConflictError
from kvart.settlement.corrections.rules.records import STATUSES


def test_every_note_rule_and_status_has_its_swedish():
    swedish = Wording("sv")
    figures = {"days_late": 3, "terms": 45, "peak_time": "06-22"}

    for code, english in (NOTES | RULES).items():
        remark = Remark(code=code, text=english.format(**figures))
        assert swedish.remark(remark, figures) != remark.text, code
    assert set(STATUSES) <= TERMS["status"].keys()


def test_peak_time_is_given_in_swedish_days():
    assert "mån-fre 06-22" in Wording("sv").remark(Remark(code="peak", text=""), {"peak_time": "Mon-Fri 06-22"})


def test_a_day_before_the_tables_of_2013_is_named_in_swedish():
    with pytest.raises(ConflictError) as refusal:
        fees_2013(date(2000, 5, 1))

    assert Wording("sv").missing(refusal.value, UTC) == "2013 års vägledning har ingen avgift för 2000-05-01"
