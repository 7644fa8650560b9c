"""A statement as a workbook."""

from collections.abc import Iterator
from decimal import Decimal
from tempfile import TemporaryFile

from kvart.billing.forms.split_for_mail import XLSX, Download
from kvart.billing.forms.wording import Language, Wording
from kvart.billing.overdue import LateInterest
from kvart.billing.statements.sie_file import file_stem
from kvart.billing.statements.views import CounterpartyStatement, Statement, StatementInvoice
from kvart.domain.errors import InvalidError
from kvart.formats.workbook.layout import Alert, Block, Book, ListSheet, Paragraph, SheetColumn, SheetTable, Value
from kvart.formats.workbook.xlsx import write_book
from kvart.scratch_folders import scratch_folder

_MOST_ROWS = 1_000_000


def statement_workbook(statement: Statement, language: Language = "sv") -> Download:
    """Write a statement with a sheet each for its balances, its events, its open invoices and its accruals."""
    say = Wording(language)
    sheets = _Sheets(statement, say)
    reference = say(
        "Statement for {month}, {party}", month=statement.month, party=_named(statement.party, statement.party_name)
    )
    book = Book(reference, [], [sheets.balances(), sheets.events(), sheets.open_invoices(), sheets.accruals()])
    with scratch_folder("statement") as folder:
        path = folder / "statement.xlsx"
        if write_book(book, path, "&P / &N", range(_MOST_ROWS)) > _MOST_ROWS:
            raise InvalidError(f"a workbook takes at most {_MOST_ROWS:,} rows: ask for JSON")
        # The caller closes it.
        file = TemporaryFile()  # noqa: SIM115
        file.write(path.read_bytes())
    file.seek(0)
    return Download(f"{file_stem(statement.month, statement.party)}.xlsx", XLSX, file)


class _Sheets:
    def __init__(self, statement: Statement, say: Wording) -> None:
        self._statement, self._accounts, self._say = statement, statement.counterparties, say

    def balances(self) -> ListSheet:
        say = self._say
        headings = {
            "opening": say("Opening balance"),
            "invoiced": say.pgettext("statement", "Invoiced"),
            "credited": say.pgettext("statement", "Credited"),
            "paid": say.pgettext("statement", "Paid"),
            "closing": say("Closing balance"),
            "open": say("Unpaid invoices"),
            "overdue": say("Of which overdue"),
            "opening_accrued": say("Accrued last month"),
            "accrued": say("Accrued, not invoiced"),
        }
        columns = [*self._whose_columns(), *(SheetColumn(heading, "money", 16) for heading in headings.values())]
        rows = [[*_whose(each), *(Decimal(getattr(each, name)) for name in headings)] for each in self._accounts]
        return ListSheet(say.pgettext("statement", "Balances"), list(self._remarks()), SheetTable(columns, rows))

    def events(self) -> ListSheet:
        say = self._say
        events = {
            "invoice": say.pgettext("statement", "Invoice"),
            "credit": say.pgettext("statement", "Credit note"),
            "payment": say.pgettext("statement", "Payment"),
            "refund": say.pgettext("statement", "Refund"),
        }
        columns = [SheetColumn(say("Booked"), "day", 12), SheetColumn(say.pgettext("statement", "Event"))]
        rows = (
            [*_whose(each), entry.booked, events[entry.event], *_invoice_cells(entry)]
            for each in self._accounts
            for entry in each.entries
        )
        table = SheetTable([*self._whose_columns(), *columns, *self._invoice_columns()], rows)
        return ListSheet(say.pgettext("statement", "Events"), [self._advice()], table)

    def open_invoices(self) -> ListSheet:
        rows = ([*_whose(each), *_invoice_cells(one)] for each in self._accounts for one in each.open_invoices)
        table = SheetTable([*self._whose_columns(), *self._invoice_columns()], rows)
        return ListSheet(self._say("Unpaid invoices"), [self._advice()], table)

    def accruals(self) -> ListSheet:
        say = self._say
        columns = [SheetColumn(say.pgettext("statement", "Correction"), width=20), *self._money_columns()]
        rows = (
            [*_whose(each), accrual.id, _money(accrual.amount), _money(accrual.interest)]
            for each in self._accounts
            for accrual in each.accruals
        )
        remark = Paragraph(say("Sent but not invoiced, without VAT. An empty cell lacks a price, a fee or a rate."))
        return ListSheet(say("Accrued, not invoiced"), [remark], SheetTable([*self._whose_columns(), *columns], rows))

    def _remarks(self) -> Iterator[Block]:
        say = self._say
        if not self._statement.final:
            yield Alert(say("Preliminary: the month has not ended."))
        if unpriced := sum(each.unpriced for each in self._accounts):
            yield Alert(say("A price, fee or rate is missing for {count} of the accruals.", count=unpriced))
        yield Paragraph(say("A positive figure is a claim on the counterparty, and a negative one a debt to it."))

    def _advice(self) -> Paragraph:
        return Paragraph(self._say("Late-payment interest under the Interest Act is advice, and is in no balance."))

    def _whose_columns(self) -> list[SheetColumn]:
        say = self._say
        return [
            SheetColumn(say.pgettext("statement", "Counterparty"), width=30),
            SheetColumn(say.pgettext("statement", "Currency"), width=9),
        ]

    def _money_columns(self) -> list[SheetColumn]:
        say = self._say
        return [
            SheetColumn(say.pgettext("statement", "Amount"), "money"),
            SheetColumn(say.pgettext("statement", "Interest"), "money"),
        ]

    def _invoice_columns(self) -> list[SheetColumn]:
        say = self._say
        return [
            SheetColumn(say.pgettext("statement", "Number"), width=18),
            SheetColumn(say.pgettext("statement", "Correction or case"), width=20),
            SheetColumn(say.pgettext("statement", "Invoice date"), "day"),
            SheetColumn(say.pgettext("statement", "Due date"), "day"),
            *self._money_columns(),
            SheetColumn(say.pgettext("statement", "VAT"), "money"),
            SheetColumn(say.pgettext("statement", "Total"), "money"),
            SheetColumn(say.pgettext("statement", "Days late"), "count"),
            SheetColumn(say.pgettext("statement", "Late-payment interest"), "money", 16),
        ]


def _named(party: str, name: str | None) -> str:
    return f"{name} ({party})" if name else party


def _whose(account: CounterpartyStatement) -> list[Value]:
    return [_named(account.counterparty, account.counterparty_name), account.currency]


def _invoice_cells(invoice: StatementInvoice) -> list[Value]:
    figures = map(Decimal, (invoice.amount, invoice.interest, invoice.vat, invoice.total))
    return [invoice.number, invoice.id, invoice.invoice_date, invoice.due_date, *figures, *_late(invoice.late_interest)]


def _late(late: LateInterest | None) -> list[Value]:
    return [late.days, _money(late.interest)] if late else [None, None]


def _money(figure: str | None) -> Decimal | None:
    return None if figure is None else Decimal(figure)
