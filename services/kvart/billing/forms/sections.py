"""The parts that the workbooks of a record, a case and a run have in common."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from sqlalchemy import Connection

from kvart.billing.forms.priced_energy import PriceGroup, Reckoning
from kvart.billing.forms.split_for_mail import months_text
from kvart.billing.forms.wording import Wording, offset_text
from kvart.billing.invoice_basis import BasisMonth, note_figures
from kvart.billing.rules.amounts import figure_text
from kvart.billing.rules.invoice_lines import sum_of
from kvart.domain.calendar import date_of, first_of_month, instant_of, parse_month
from kvart.domain.integers import Month
from kvart.formats.workbook.layout import (
    Alert,
    Block,
    Fact,
    ListSheet,
    Paragraph,
    SheetColumn,
    SheetHeading,
    SheetTable,
    Signature,
    Style,
    Value,
    energies,
    kwh,
)
from kvart.settlement.corrections.rules.records import Investigation, Record, month_zone
from kvart.settlement.ledger.parties import actors_among
from kvart.store import areas

SUMMARY_WIDTHS = (14, 14, 18, 18, 18, 18)
MONTHS_WIDTHS = (11, 14, 12, 16, 16, 16, 13, 14, 16)

_LABELS = ("party", "counterparty", "area", "kind", "settlement", "cause")


class Sections:
    """For some records, in one language."""

    def __init__(self, connection: Connection, say: Wording, members: Sequence[Record], now: datetime) -> None:
        self.say, self.members, self.zone = say, members, members[0].market.time_zone
        self.today = now.astimezone(self.zone).date()
        known = areas.load(connection, {each.key.area for each in members})
        self._areas = {each.key.area: (known[each.key.area], each.start) for each in members}
        self._networks = sorted(
            {name for area, at in self._areas.values() if (name := area.attribute_at("operator", at))}
        )
        # Who caused an error is free text, and may be an id.
        blamed = {each.investigation.caused_by for each in members if each.investigation}
        parties = {party for each in members for party in (*each.key.party, *each.key.counterparty, each.counterparty)}
        self._actors = actors_among(connection, {*parties, *blamed, *self._networks})
        self._investigations = Counter(_findings(each) for each in members if any(_findings(each)))

    def company(self, party: str | None) -> str:
        return self.say.company(party, self._actors)

    def party(self, label: str, party: str | None) -> Fact:
        number = self._actors[party].organisation_number if party in self._actors else None
        registered = f", {self.say('word.organisation_number', number=number)}" if number else ""
        return Fact(self.say(f"label.{label}"), self.company(party) + registered)

    def networks(self) -> list[Fact]:
        return [self.party("network", each) for each in self._networks]

    def area_names(self) -> str:
        names = ((area.id, area.attribute_at("name", at)) for _, (area, at) in sorted(self._areas.items()))
        return ", ".join(f"{name} ({area})" if name else area for area, name in names)

    def column(self, label: str, style: Style = "text", width: int = 14, currency: str = "") -> SheetColumn:
        return SheetColumn(self.say(f"label.{label}", currency=currency), style, width)

    def unpriced(self, reckonings: Iterable[Reckoning]) -> list[Alert]:
        missing = dict.fromkeys(self.say.missing(each.missing, self.zone) for each in reckonings if each.missing)
        return [Alert(self.say("alert.unpriced", missing="; ".join(missing)))] if missing else []

    def investigations(self) -> Iterator[Block]:
        """§2 step 3: the form describes what the investigation found."""
        say, alike = self.say, list(self._investigations.values()) == [len(self.members)]
        if not self._investigations:
            yield from (SheetHeading(say("heading.investigation")), Paragraph(say("remark.uninvestigated")))
        for number, (found, count) in enumerate(self._investigations.items(), 1):
            yield SheetHeading(
                say("heading.investigation" if alike else "heading.investigation_n", number=number, count=count)
            )
            facts = (
                Fact(say("label.error"), found.error and say(f"error.{found.error}")),
                Fact(say("label.description"), found.description),
                Fact(say("label.caused_by"), found.caused_by and self.company(found.caused_by)),
                Fact(say("label.known"), found.known, "day"),
            )
            yield from (fact for fact in facts if fact.value)

    def money(self, reckoning: Reckoning, months: Sequence[int], left_out: int) -> Iterator[Block]:
        """The invoice basis, figure for figure."""
        say, basis, dates, currency = self.say, reckoning.basis, reckoning.dates, reckoning.bill.currency
        if basis and not reckoning.bill.only_informs:
            yield from (self.party("payer", basis.payer), self.party("payee", basis.payee))
        for name in ("amount", "interest", "total"):
            figure = Decimal(getattr(basis, name)) if basis else None
            yield Fact(say(f"label.{name}", currency=currency), figure, "money", strong=name == "total")
        if basis and not set(reckoning.months) <= set(months):
            part = sum_of(Decimal(each) for line in _lines(reckoning, months) for each in (line.amount, line.interest))
            yield Fact(say("label.part_total", months=months_text(months)), part, "money")
        if basis and basis.interest_until_payment:
            yield Fact(say("label.interest_until_payment"), Decimal(basis.interest_until_payment), "money")
        if not reckoning.bill.only_informs:
            for name, day in zip(("basis_date", "invoice_date", "due_date"), dates, strict=True):
                yield Fact(say(f"label.{name}"), day, "day")
            if basis and basis.number:
                yield Fact(say("label.number"), basis.number)
            yield Paragraph(self._sign(reckoning))
            if basis and not basis.frozen:
                yield Paragraph(say("remark.not_invoiced"))
        if left_out:
            yield Paragraph(say("remark.left_out", count=left_out))
        if basis:
            figures = note_figures(dates, basis.peak_time)
            yield from (Paragraph(say.remark(note, figures)) for note in basis.notes)
            yield from (Alert(say.remark(warning, figures)) for warning in basis.warnings)

    def money_by_month(self, reckoning: Reckoning, months: Sequence[int]) -> Iterator[Block]:
        say, currency = self.say, reckoning.bill.currency
        columns = [
            *(self.column("month", "month"), self.column("kind"), self.column("settlement")),
            *(self.column("difference", "kwh"), self.column("amount", "money", currency=currency)),
            *(self.column("interest_from", "day"), self.column("interest_days", "count")),
            *(self.column(name, "money", currency=currency) for name in ("interest", "total")),
        ]
        if reckoning.basis is None:
            energy = reckoning.energy(months).items()
            yield SheetTable(columns, [[*self.month_cells(*key), kwh(each), *[None] * 5] for key, (_, each) in energy])
            return
        lines = _lines(reckoning, months)
        rows = [
            [
                *self.month_cells(parse_month(line.month), line.kind, line.settlement),
                *(Decimal(line.kwh), Decimal(line.amount), line.interest_from, line.interest_days),
                *(Decimal(line.interest), sum_of((Decimal(line.amount), Decimal(line.interest)))),
            ]
            for line in lines
        ]
        amount, interest = (
            sum_of(Decimal(each.amount) for each in lines),
            sum_of(Decimal(each.interest) for each in lines),
        )
        yield SheetTable(
            columns,
            rows,
            [say("label.sum"), None, None, None, amount, None, None, interest, sum_of((amount, interest))],
        )
        if not reckoning.bill.only_informs:
            yield Paragraph(self._sign(reckoning))

    def month_cells(self, month: Month, kind: str, settlement: str) -> tuple[date, str, str]:
        return first_of_month(month), self.say(f"kind.{kind}"), self.say(f"settlement.{settlement}")

    def approval(self, sides: Iterable[str | None], approved_by: Sequence[str]) -> Iterator[Block]:
        for side in dict.fromkeys(sides):
            if side in approved_by:
                yield Paragraph(self.say("word.approved", party=self.company(side)))
            else:
                yield Signature(self.say("word.signature", party=self.company(side)))

    def points(self, reckonings: Sequence[Reckoning], months: Sequence[int]) -> ListSheet:
        """Each record as it stands, between its own party and counterparty."""
        say, counted = self.say, {record.id for each in reckonings for record in each.bill.members}
        numbers = {found: number for number, found in enumerate(self._investigations, 1)}

        def labels(record: Record) -> dict[str, Value]:
            key = record.key
            return {
                "party": record.sides[0],
                "counterparty": record.sides[1],
                "area": key.area,
                "kind": say(f"kind.{key.kind}"),
                "settlement": say(f"settlement.{key.settlement}"),
                "cause": say(f"cause.{key.cause}"),
                "status": say(f"status.{record.status}"),
                "counted": say("word.yes" if record.id in counted else "word.no"),
                "investigation": numbers.get(_findings(record)),
            }

        differing = _differing(map(labels, self.members))
        columns = [
            *(self.column("point", width=22), self.column("record", width=20), *map(self.column, differing)),
            *(self.column("first_day", "day"), self.column("last_day", "day"), self.column("difference", "kwh", 16)),
        ]

        def rows() -> Iterator[list[Value]]:
            for record in sorted(self.members, key=lambda each: (each.key.point or "", each.start, each.id)):
                if within := [energy for month, energy in record.months.items() if month in months]:
                    zone, own = month_zone(record.key, record.country), labels(record)
                    days = date_of(record.start, zone), date_of(record.stop - 1, zone)
                    yield [record.key.point, record.id, *(own[each] for each in differing), *days, kwh(sum(within))]

        return ListSheet(say("sheet.points"), [], SheetTable(columns, rows()))

    def priced_quarters(self, name: str, reckonings: Sequence[Reckoning], months: Sequence[int]) -> ListSheet:
        say, currency = self.say, reckonings[0].bill.currency
        labels = {(each, group): self._labels(each, group) for each in reckonings for group in each.groups}
        differing = _differing(labels.values())
        columns = [
            *(self.column("start", "time", 18), self.column("offset", width=9), *map(self.column, differing)),
            *(self.column(each, "kwh", 15) for each in ("settled", "corrected", "difference")),
            *(self.column(each, "price", 16, currency) for each in ("price", "fee")),
            self.column("amount", "exact", 15, currency),
        ]

        def rows() -> Iterator[list[Value]]:
            for reckoning in reckonings:
                for row in reckoning.rows(months):
                    local = instant_of(row.quarter).astimezone(row.group.zone)
                    yield [
                        *(local, offset_text(local), *(labels[reckoning, row.group][each] for each in differing)),
                        *energies(row.settled, row.difference),
                        *map(_figure, (*(row.price or (None, None)), row.amount)),
                    ]

        applies = {
            "quarters": True,
            "summed": len(self.members) > 1,
            "monthly": any(group.tariff.settlement == "monthly" for _, group in labels),
            "opposite": any(group.sign < 0 for _, group in labels),
        }
        remark = Paragraph(" ".join(say(f"remark.{each}") for each in applies if applies[each]))
        return ListSheet(say(f"sheet.{name}"), [*self.unpriced(reckonings), remark], SheetTable(columns, rows()))

    def _labels(self, reckoning: Reckoning, group: PriceGroup) -> dict[str, str | None]:
        tariff, say = group.tariff, self.say
        kind, settlement = say(f"kind.{tariff.kind}"), say(f"settlement.{tariff.settlement}")
        cells = (*reckoning.bill.sides, tariff.area.id, kind, settlement, say(f"cause.{group.cause}"))
        return dict(zip(_LABELS, cells, strict=True))

    def _sign(self, reckoning: Reckoning) -> str:
        party, counterparty = map(self.company, reckoning.bill.sides)
        return self.say("remark.sign", party=party, counterparty=counterparty)


def _differing(rows: Iterable[Mapping[str, Value]]) -> list[str]:
    """Return the labels that need a column. What is the same in every row is in the summary."""
    seen: dict[str, set[Value]] = {}
    for row in rows:
        for label, value in row.items():
            seen.setdefault(label, set()).add(value)
    return [label for label, values in seen.items() if len(values) > 1]


def _findings(record: Record) -> Investigation:
    """Return the part of an investigation that a form describes. The rest decides the limitation."""
    return (record.investigation or Investigation())._replace(unbilled=None, final_invoice_through=None)


def _lines(reckoning: Reckoning, months: Sequence[int]) -> list[BasisMonth]:
    return [line for line in reckoning.basis.months if parse_month(line.month) in months] if reckoning.basis else []


def _figure(exact: Fraction | None) -> Decimal | None:
    return None if exact is None else Decimal(figure_text(exact))
