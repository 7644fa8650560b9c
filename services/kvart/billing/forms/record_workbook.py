"""The workbook of a record or of a case: what Bilaga 1 and 1a must hold (guideline §2 steps 3 and 4)."""

from collections.abc import Iterator, Sequence, Set
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.billing import cases
from kvart.billing.forms.limitation import LIMITATION_WIDTHS, limitation_of_bill
from kvart.billing.forms.priced_energy import Reckoning
from kvart.billing.forms.sections import MONTHS_WIDTHS, SUMMARY_WIDTHS, Sections
from kvart.billing.forms.split_for_mail import Download, Form, WantedForm, pack
from kvart.billing.forms.wording import Wording, offset_text
from kvart.billing.invoice_basis import Bill
from kvart.domain.calendar import instant_of
from kvart.formats.workbook.layout import (
    Alert,
    Block,
    Book,
    Fact,
    FormSheet,
    Paragraph,
    SheetHeading,
    SheetTable,
    energies,
)
from kvart.settlement.corrections.rules.half_years import half_year_text
from kvart.settlement.corrections.rules.records import Record, month_zone
from kvart.settlement.corrections.views import visible_record
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller

_NOT_TO_BE_INVOICED = ("withdrawn", "cancelled", "waived")
_ENERGIES = ("settled", "corrected", "difference")


class _Subject(NamedTuple):
    # "record" or "case".
    what: str
    id: str
    status: str
    approved_by: Sequence[str]
    members: Sequence[Record]
    bill: Bill


def record_workbook(ledger: Ledger, record_id: str, wanted: WantedForm, *, caller: Caller = THE_OPERATOR) -> Download:
    with ledger.reading() as connection:
        record = visible_record(connection, record_id, caller)
        bill = Bill.of(connection, record, ledger.settings.peak_time)
        subject = _Subject("record", record.id, record.status, record.approved_by, [record], bill)
        return pack(_BasisForm(connection, subject, wanted, ledger.clock()).form(), wanted)


def case_workbook(ledger: Ledger, case_id: str, wanted: WantedForm, *, caller: Caller = THE_OPERATOR) -> Download:
    with ledger.reading() as connection:
        case = cases.visible_case(connection, case_id, caller)
        summary, members = cases.summary_of(connection, case), cases.members_of(connection, case.id)
        bill = cases.bill_of(connection, case, members, ledger.settings.peak_time)
        subject = _Subject("case", case.id, summary.status, summary.approved_by, members, bill)
        return pack(_BasisForm(connection, subject, wanted, ledger.clock()).form(), wanted)


class _BasisForm:
    def __init__(self, connection: Connection, subject: _Subject, wanted: WantedForm, now: datetime) -> None:
        self._subject, self._say = subject, Wording(wanted.language)
        self._sections = Sections(connection, self._say, subject.members, now)
        self._reckoning = Reckoning(connection, subject.bill, wanted, now)
        self._limitation = limitation_of_bill(connection, self._sections, subject.bill, now)

    def form(self) -> Form:
        months = sorted({month for record in self._subject.members for month in record.months})
        return Form(f"{self._say(f'file.{self._subject.what}')}-{self._subject.id}", months, self._book)

    def _book(self, months: Sequence[int], alerts: Sequence[Alert]) -> Book:
        say, subject, sections, reckonings = self._say, self._subject, self._sections, [self._reckoning]
        void = [Alert(say(f"alert.{subject.status}"))] if subject.status in _NOT_TO_BE_INVOICED else []
        alerts = [*void, *alerts, *sections.unpriced(reckonings)]
        pages = [
            FormSheet(say("sheet.summary"), self._title(), SUMMARY_WIDTHS, [*alerts, *self._summary(months)]),
            FormSheet(say("sheet.months"), say("sheet.months"), MONTHS_WIDTHS, [*alerts, *self._months(months)]),
        ]
        if self._limitation.blocks:
            pages.append(
                FormSheet(say("sheet.limitation"), say("sheet.limitation"), LIMITATION_WIDTHS, self._limitation.blocks)
            )
        points = [sections.points(reckonings, months)] if subject.what == "case" else []
        listings = [*points, sections.priced_quarters("quarters", reckonings, months)]
        return Book(say(f"title.{subject.what}", id=subject.id), pages, listings)

    def _title(self) -> str:
        members = self._subject.members
        if members[0].country == "FI":
            return self._say("title.finland")
        under_2013 = all(each.applied_edition == "2013" for each in members)
        return self._say("title.2013" if under_2013 else f"title.{members[0].method}")

    def _summary(self, months: Sequence[int]) -> Iterator[Block]:
        say, subject, sections = self._say, self._subject, self._sections
        yield Fact(say("label.status"), say(f"status.{subject.status}"))
        yield Fact(say("label.made"), sections.today, "day")
        yield SheetHeading(say("heading.parties"))
        yield from self._parties()
        yield SheetHeading(say("heading.error"))
        yield from self._error()
        yield from sections.investigations()
        yield SheetHeading(say("heading.energy"))
        yield from self._energy()
        yield SheetHeading(say("heading.money"))
        yield from sections.money(self._reckoning, months, len(subject.members) - len(subject.bill.members))
        if self._limitation.any_barred:
            yield Alert(say("alert.barred"))
        if subject.status not in _NOT_TO_BE_INVOICED:
            yield SheetHeading(say("heading.approval"))
            yield from sections.approval(subject.bill.sides, subject.approved_by)
        if subject.members[0].country == "SE":
            yield from (Paragraph(""), Paragraph(say("remark.annexes")))

    def _parties(self) -> Iterator[Block]:
        sections, (party, counterparty) = self._sections, self._subject.bill.sides
        yield from sections.networks()
        yield from (sections.party("party", party), sections.party("counterparty", counterparty))
        if self._subject.what == "record":
            key = self._subject.members[0].key
            if party != key.party.supplier:
                # One supplier's two balance responsible parties settle it (2013 edition, §3.1).
                yield sections.party("supplier", key.party.supplier)
            else:
                brps = {"party_brp": key.party.brp, "counterparty_brp": key.counterparty.brp}
                yield from (sections.party(label, brp) for label, brp in brps.items() if brp)

    def _error(self) -> Iterator[Block]:
        say, members, single = self._say, self._subject.members, self._subject.what == "record"
        if not single:
            yield Fact(say("label.records"), say.number(Decimal(len(members))))
        listed: dict[str, Set[str | None]] = {
            "point": {members[0].key.point if single else None},
            "area": {self._sections.area_names()},
            "zone": {each.zone for each in members},
            "kind": {say(f"kind.{each.key.kind}") for each in members},
            "settlement": {say(f"settlement.{each.key.settlement}") for each in members},
            "cause": {say(f"cause.{each.key.cause}") for each in members},
            "half_year": {half_year_text(each.half_year) for each in members if each.half_year is not None},
            "case": {members[0].case_id if single else None},
            "reverses": set(members[0].reverses if single else ()),
        }
        for label, values in listed.items():
            if text := ", ".join(sorted(filter(None, values))):
                yield Fact(say(f"label.{label}"), text)
        first, last = min(members, key=lambda each: each.start), max(members, key=lambda each: each.stop)
        for label, record, quarter in (("from", first, first.start), ("until", last, last.stop)):
            local = instant_of(quarter).astimezone(month_zone(record.key, record.country))
            yield Fact(say(f"label.{label}"), local, "time", unit=f"UTC{offset_text(local)}")

    def _energy(self) -> Iterator[Block]:
        say, column = self._say, self._sections.column
        sums: dict[tuple[str, str], tuple[int, int]] = {}
        for (_, kind, settlement), (settled, difference) in self._reckoning.energy(self._reckoning.months).items():
            before = sums.get((kind, settlement), (0, 0))
            sums[kind, settlement] = before[0] + settled, before[1] + difference
        yield SheetTable(
            [column("kind"), column("settlement"), *(column(each, "kwh") for each in _ENERGIES)],
            [
                [say(f"kind.{kind}"), say(f"settlement.{how}"), *energies(*each)]
                for (kind, how), each in sorted(sums.items())
            ],
        )
        yield Paragraph(say("remark.energy"))
        if any(group.sign < 0 for group in self._reckoning.groups):
            yield Paragraph(say("remark.opposite"))
        if self._subject.what == "record" and self._subject.members[0].below_minimum and sums:
            yield Paragraph(say("remark.below_minimum"))

    def _months(self, months: Sequence[int]) -> Iterator[Block]:
        say, sections, column = self._say, self._sections, self._sections.column
        yield SheetHeading(say("heading.energy"))
        yield SheetTable(
            [
                column("month", "month"),
                column("kind"),
                column("settlement"),
                *(column(each, "kwh") for each in _ENERGIES),
            ],
            [[*sections.month_cells(*key), *energies(*each)] for key, each in self._reckoning.energy(months).items()],
        )
        yield SheetHeading(say("heading.money"))
        yield from sections.money_by_month(self._reckoning, months)
