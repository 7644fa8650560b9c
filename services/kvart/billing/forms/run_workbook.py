"""One party's workbook of a half-yearly run: what Bilaga 2 and 2a must hold (guideline §3.2.2)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.billing import cases, half_year_runs
from kvart.billing.forms.priced_energy import Reckoning
from kvart.billing.forms.sections import Sections
from kvart.billing.forms.split_for_mail import Download, Form, WantedForm, pack
from kvart.billing.forms.wording import Wording, offset_text
from kvart.billing.half_year_runs import LineKey
from kvart.billing.invoice_basis import Bill
from kvart.domain.calendar import first_of_month, instant_of, month_period
from kvart.domain.energy import total
from kvart.domain.errors import NotFoundError
from kvart.domain.integers import HalfYear, Quarter
from kvart.formats.workbook.layout import (
    Alert,
    Block,
    Book,
    Fact,
    FormSheet,
    ListSheet,
    Paragraph,
    SheetColumn,
    SheetHeading,
    SheetTable,
    Value,
    energies,
    kwh,
)
from kvart.settlement.corrections.queries.cases import issued_runs
from kvart.settlement.corrections.rules.half_years import (
    SWEDISH_TIME,
    half_year_period,
    half_year_text,
    parse_half_year,
)
from kvart.settlement.corrections.rules.records import Record
from kvart.settlement.ledger.transaction import Ledger
from kvart.settlement.ledger.views import THE_OPERATOR, Caller

_SUMMARY_WIDTHS = (22, 13, 15, 14, 13, 17, 18, 16)
_MONTHS_WIDTHS = (11, 18, 12, 16, 16, 14, 17, 17, 17)


class _Pair(NamedTuple):
    """What the party has to settle with one other."""

    reckoning: Reckoning
    left_out: int
    # None until the run is issued.
    case: cases.CaseSummary | None


def run_workbook(
    ledger: Ledger, half_year: str, party: str, wanted: WantedForm, *, caller: Caller = THE_OPERATOR
) -> Download:
    """It is made to be sent to the party, so it holds only what the party may see, whoever asks."""
    number = parse_half_year(half_year)
    with ledger.reading() as connection:
        everyones = half_year_runs.run_records(connection, number) if caller.may_see([party]) else []
        members = [record for record in everyones if record.concerns(party)]
        if not members:
            raise NotFoundError(f"there is no form for {party[:64]} in the run for {half_year}")
        pairs = list(_pairs(connection, members, party, wanted, ledger.settings.peak_time, ledger.clock()))
        form = _RunForm(
            connection, number, party, Sections(connection, Wording(wanted.language), members, ledger.clock()), pairs
        )
        return pack(form.form(), wanted)


def _pairs(
    connection: Connection, members: Sequence[Record], party: str, wanted: WantedForm, peak_time: str, now: datetime
) -> Iterator[_Pair]:
    by_pair: defaultdict[tuple[str, ...], list[Record]] = defaultdict(list)
    for record in members:
        if party in record.sides:
            by_pair[tuple(sorted(side or "" for side in record.sides))].append(record)
    for _, alike in sorted(by_pair.items()):
        summary = None
        if alike[0].case_id:
            case = cases.visible_case(connection, alike[0].case_id, THE_OPERATOR)
            bill, summary = cases.bill_of(connection, case, alike, peak_time), cases.summary_of(connection, case)
        else:
            # The sides as the case will have them.
            sides = min((record.sides for record in alike), key=lambda each: each[0] or "")
            bill = Bill(connection, alike, sides, "SE", peak_time)
        yield _Pair(Reckoning(connection, bill, wanted, now), len(alike) - len(bill.members), summary)


class _RunForm:
    def __init__(
        self, connection: Connection, half_year: HalfYear, party: str, sections: Sections, pairs: Sequence[_Pair]
    ) -> None:
        self._half_year, self._party, self._sections, self._pairs = half_year, party, sections, pairs
        self._say, self._issued = sections.say, half_year in issued_runs(connection)
        self._start, self._stop = half_year_period(half_year)
        self._series = half_year_runs.line_series(connection, half_year, sections.members)

    def form(self) -> Form:
        name = f"{self._say('file.run')}-{half_year_text(self._half_year)}-{self._party}"
        return Form(name, list(range(self._half_year * 6, self._half_year * 6 + 6)), self._book)

    def _book(self, months: Sequence[int], alerts: Sequence[Alert]) -> Book:
        say, sections, reckonings = self._say, self._sections, [pair.reckoning for pair in self._pairs]
        alerts = [*([] if self._issued else [Alert(say("alert.preview"))]), *alerts, *sections.unpriced(reckonings)]
        pages = [
            FormSheet(
                say("sheet.summary"), say("title.simplified"), _SUMMARY_WIDTHS, [*alerts, *self._summary(months)]
            ),
            FormSheet(say("sheet.months"), say("sheet.months"), _MONTHS_WIDTHS, [*alerts, *self._months(months)]),
        ]
        listings = [sections.points(reckonings, months), self._quarters(months)]
        if reckonings:
            listings.append(sections.priced_quarters("calculation", reckonings, months))
        reference = say("title.run", half_year=half_year_text(self._half_year), party=sections.company(self._party))
        return Book(reference, pages, listings)

    def _summary(self, months: Sequence[int]) -> Iterator[Block]:
        say, sections = self._say, self._sections
        yield Fact(say("label.status"), say("word.issued" if self._issued else "word.preview"))
        yield Fact(say("label.made"), sections.today, "day")
        yield SheetHeading(say("heading.parties"))
        yield from (*sections.networks(), sections.party("recipient", self._party))
        yield SheetHeading(say("heading.series"))
        yield SheetTable(self._columns(), [self._sums(key, self._start, self._stop) for key in self._series])
        yield Paragraph(say("remark.series"))
        if any(key.party != self._party for key in self._series):
            yield Paragraph(say("remark.others_series"))
        lines = half_year_runs.run_lines(self._series, Caller(self._party))
        for party, zone in dict.fromkeys((line.party, line.zone) for line in lines if line.below_minimum):
            yield Paragraph(say("remark.run_below_minimum", party=sections.company(party), zone=zone))
        yield from sections.investigations()
        for pair in self._pairs:
            yield self._money_heading(pair)
            if pair.case:
                yield Fact(say("label.case"), pair.case.id)
                yield Fact(say("label.status"), say(f"status.{pair.case.status}"))
            yield from sections.money(pair.reckoning, months, pair.left_out)
            if pair.case and pair.reckoning.bill.members:
                yield from sections.approval(pair.reckoning.bill.sides, pair.case.approved_by)
        yield from (Paragraph(""), Paragraph(say("remark.annexes")))

    def _months(self, months: Sequence[int]) -> Iterator[Block]:
        yield SheetHeading(self._say("heading.series"))
        yield SheetTable(
            [self._sections.column("month", "month"), *self._columns()],
            [
                [first_of_month(month), *self._sums(key, *month_period(month, SWEDISH_TIME))]
                for key in self._series
                for month in months
            ],
        )
        for pair in self._pairs:
            yield self._money_heading(pair)
            yield from self._sections.money_by_month(pair.reckoning, months)

    def _quarters(self, months: Sequence[int]) -> ListSheet:
        """§3.2.2: every value is included, whether it was updated or not."""
        start, stop = month_period(months[0], SWEDISH_TIME)[0], month_period(months[-1], SWEDISH_TIME)[1]
        times = [instant_of(quarter).astimezone(SWEDISH_TIME) for quarter in range(start, stop)]

        def rows() -> Iterator[list[Value]]:
            for key, series in self._series.items():
                name, within = self._name(key), slice(start - self._start, stop - self._start)
                for local, settled, correction in zip(times, *(each[within].tolist() for each in series), strict=True):
                    if correction or key.party == self._party:
                        yield [local, offset_text(local), *name, *self._energies(key, settled, correction)]

        column = self._sections.column
        columns = [column("start", "time", 18), column("offset", width=9), *self._columns()]
        others = any(key.party != self._party for key in self._series)
        remarks = [Paragraph(self._say(each)) for each in ("remark.all_quarters", "remark.others_series")[: 1 + others]]
        return ListSheet(self._say("sheet.quarters"), remarks, SheetTable(columns, rows()))

    def _columns(self) -> list[SheetColumn]:
        column = self._sections.column
        names = [column("supplier", width=17), column("zone", width=11), column("area", width=13), column("kind")]
        return [*names, column("type", width=12), *(column(each, "kwh", 14) for each in "abc")]

    def _name(self, key: LineKey) -> list[Value]:
        return [key.party, key.zone, key.area, self._say(f"kind.{key.kind}"), key.type]

    def _sums(self, key: LineKey, start: Quarter, stop: Quarter) -> list[Value]:
        settled, correction = (total(each[start - self._start : stop - self._start]) for each in self._series[key])
        return [self._sections.company(key.party), *self._name(key)[1:], *self._energies(key, settled, correction)]

    def _energies(self, key: LineKey, settled: int, correction: int) -> Sequence[Value]:
        return energies(settled, correction) if key.party == self._party else (None, None, kwh(correction))

    def _money_heading(self, pair: _Pair) -> SheetHeading:
        party, counterparty = map(self._sections.company, pair.reckoning.bill.sides)
        return SheetHeading(self._say("heading.money_between", party=party, counterparty=counterparty))
