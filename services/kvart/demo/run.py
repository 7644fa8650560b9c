"""Play Sjöby's August through a ledger of its own, and tell what happens."""

import os
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path

from kvart.billing.forms.record_workbook import record_workbook
from kvart.billing.forms.split_for_mail import WantedForm
from kvart.billing.forms.wording import Language
from kvart.billing.invoice_basis import InvoiceBasis, invoice_basis
from kvart.billing.record_events import decide
from kvart.demo import housing, invoice, market, messages, open_day, town
from kvart.demo.folder import DATABASE, clear, database_url
from kvart.demo.messages import File, morning
from kvart.domain.calendar import NORMAL_TIME, QUARTER
from kvart.domain.facts.delivery import Delivery
from kvart.domain.market_rules import FINLAND, SWEDEN
from kvart.operations.access.tokens import create_token
from kvart.settlement.closing import close_days, close_month
from kvart.settlement.corrections.views import Correction, Selection, list_corrections
from kvart.settlement.intake.own_messages import take_in_own
from kvart.settlement.intake.pipeline import ingest
from kvart.wiring import open_ledger

_SERVER = "http://127.0.0.1:8000"
_WORKBOOKS: dict[Language, str] = {"sv": "underlag.xlsx", "en": "basis.xlsx"}


@dataclass(slots=True)
class _StoryClock:
    """The story has its own dates, so it plays the same on any day."""

    now: datetime

    def __call__(self) -> datetime:
        return self.now.astimezone(UTC)


def run_demo(folder: Path) -> None:
    """Write the messages and an SQLite ledger in `folder`. Raises InvalidError if that would replace another's file."""
    sites = town.sites()
    bakery, shop, cottage = (messages.first(sites, use) for use in ("bakery", "shop", "cottage"))
    print(f"Sjöby ({town.AREA}) is a made-up network area with {len(sites)} points and {len(town.BRPS)} suppliers.")
    acts = [
        list(act(sites))
        for act in (messages.structure, messages.meter_values, messages.constant_fix, messages.late_switch)
    ]
    structure, values, fix, switch = acts
    structure.insert(0, market.companies())
    house, late_roof, prices = housing.house(), housing.late_roof(), market.prices()
    gaps, to_upload = open_day.with_gaps(sites), open_day.to_upload(sites)
    cut_off = open_day.cut_off(gaps)
    acts.append([house, late_roof, prices, gaps, cut_off, to_upload])
    database = [DATABASE + end for end in ("", "-wal", "-shm")]
    clear(folder, [*(file.name for act in acts for file in act), *database, *_WORKBOOKS.values()])
    url = database_url(folder)
    clock = _StoryClock(structure[0].created)

    with open_ledger(url, clock) as ledger:

        def feed(files: Sequence[File]) -> None:
            count = 0
            for file in files:
                (folder / file.name).write_bytes(file.body)
                clock.now = file.created
                (receipt,) = ingest(ledger, [Delivery(file.body, file.name)])
                if receipt.status != "accepted" or receipt.warnings:
                    raise RuntimeError(f"the demo's own {file.name} has faults: {receipt.model_dump_json()}")
                count += receipt.values
            held = f" with {count:,} values" if count else ""
            accepted = f"{len(files)} files" if len(files) > 1 else "a file"
            print(f"   Accepted {accepted}{held}, from {(folder / files[0].name).parent}")

        print("\n1. The area is declared, and PRODAT Z04 gives each point its supplier.")
        feed(structure)
        print("\n2. UTILTS E66 brings each day's quarters, and August's energy for the monthly-settled cottages.")
        feed(values)
        print("\n3. August is closed, first its days and then its shares. Those figures never change again.")
        clock.now = morning(date(2026, 9, 14))
        close_days(ledger, town.AREA, through=date(2026, 9, 1), first=date(2026, 8, 1))
        close_month(ledger, town.AREA, "2026-08")
        print(
            f"\n4. The bakery, {bakery.point}, got new current transformers on {messages.CONSTANT_CHANGED}, but its"
            f"\n   meter constant stayed {messages.STALE_CONSTANT} instead of {town.BAKERY_CONSTANT}."
            " Its values are sent again."
        )
        feed(fix)
        print(
            f"\n5. A switch from supplier {shop.supplier} to {messages.NEW_SUPPLIER} is reported weeks late:"
            f"\n   a shop, {shop.point}, from {messages.SHOP_SWITCHED},"
            f"\n   and its owner's cottage, {cottage.point}, from {messages.COTTAGE_SWITCHED}."
        )
        feed(switch)
        corrections = list_corrections(ledger).items
        print(f"\nThe corrections. The party owes the counterparty; {town.LOSS_SUPPLIER} supplies the area's losses.\n")
        _print_corrections(corrections, SWEDEN.time_zone)
        print(
            f"\n6. In Finland, a housing company's four flats share a solar roof. {housing.DAY} closes without four of"
            "\n   the roof's hours. When they come, each flat is corrected, and the roof for what they could not use."
        )
        feed([house])
        close_days(ledger, housing.AREA, through=housing.DAY)
        feed([late_roof])
        print()
        _print_corrections(list_corrections(ledger, Selection(area=housing.AREA)).items, FINLAND.time_zone)
        print("\n7. Prices and fees come in. They are made up, like the companies' names.")
        feed([prices])
        print("\n8. The bakery's correction is investigated, sent, approved by both sides and invoiced.\n")
        example = next(each for each in corrections if each.point == bakery.point)
        for day, caller, request in invoice.steps(bakery.supplier):
            clock.now = morning(day)
            decide(ledger, example.id, request, caller=caller)
        _print_basis(invoice_basis(ledger, example.id))
        for language, name in _WORKBOOKS.items():
            with record_workbook(ledger, example.id, WantedForm(language=language)).file as workbook:
                (folder / name).write_bytes(workbook.read())
        print(f"\n   Its workbook is {folder / _WORKBOOKS['sv']}, and in English {folder / _WORKBOOKS['en']}")
        print(
            "\n9. Some work is left: a file comes cut off, an open day has gaps, and the switch awaits its suppliers."
        )
        clock.now = cut_off.created
        for file in (cut_off, to_upload):
            (folder / file.name).write_bytes(file.body)
        (refused,) = ledger.write(lambda transaction: take_in_own(transaction, [Delivery(cut_off.body, cut_off.name)]))
        print(f"   Rejected {folder / cut_off.name}: {refused.problems[0].reason}")
        feed([gaps])
        for point, caller, request in invoice.left_open(shop.point, cottage.point, shop.supplier):
            decide(ledger, next(each.id for each in corrections if each.point == point), request, caller=caller)
        operators, suppliers = (create_token(ledger, party, "demo") for party in (None, messages.NEW_SUPPLIER))
        _print_commands(url, operators, example)
        _print_way_to_the_console(folder, operators, suppliers, folder / to_upload.name)


def _print_corrections(corrections: Sequence[Correction], market_time: tzinfo) -> None:
    rows = [("point", "settled", "cause", "party", "counterparty", "days", "kWh")]
    for each in corrections:
        parties = each.party or "", each.counterparty or ""
        rows.append((each.point or "losses", each.settlement, each.cause, *parties, _days(each, market_time), each.kwh))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *texts, kwh in rows:
        print("  ", *(text.ljust(width + 1) for text, width in zip(texts, widths, strict=False)), kwh.rjust(widths[-1]))


def _print_basis(basis: InvoiceBasis) -> None:
    print(f"   {'month':7}{'kWh':>10}{'amount':>10}{'interest days':>15}{'interest':>10}")
    for line in basis.months:
        print(f"   {line.month}{line.kwh:>10}{line.amount:>10}{line.interest_days:>15}{line.interest:>10}")
    print(f"\n   {basis.payer_name} pays {basis.payee_name} {basis.total} {basis.currency} by {basis.due_date}.")


def _days(correction: Correction, market_time: tzinfo) -> str:
    zone = NORMAL_TIME if correction.settlement == "monthly" else market_time
    first, last = datetime.fromisoformat(correction.start), datetime.fromisoformat(correction.stop) - QUARTER
    return f"{first.astimezone(zone):%d %b} - {last.astimezone(zone):%d %b}"


def _command() -> str:
    installed = Path(sys.executable).with_name("kvart")
    return shlex.quote(os.path.relpath(installed)) if installed.is_relative_to(Path.cwd()) else "kvart"


def _print_commands(url: str, token: str, example: Correction) -> None:
    # The example is invoiced, so its basis is frozen and needs no rate for the day on which this is tried.
    print("\nTo look closer from a terminal:\n")
    for arguments in (f"show {example.id}", f"notice {example.id} --language en", "waiting"):
        print(f"   KVART_DATABASE_URL={shlex.quote(url)} {_command()} corrections {arguments}")
    print(f"\nOr, once the service below runs, through the API that {_SERVER}/docs describes:\n")
    print(f"   TOKEN={token}")
    paths = ("corrections", f"corrections/{example.id}/invoice-basis", f"areas/{town.AREA}/shares/2026-08?view=settled")
    for path in paths:
        print(f'   curl -H "Authorization: Bearer $TOKEN" {shlex.quote(f"{_SERVER}/v1/{path}")}')


def _print_way_to_the_console(folder: Path, operators: str, suppliers: str, upload: Path) -> None:
    print("\nTo see it all in the web console, start the service:\n")
    print(f"   {_command()} demo --serve --folder {shlex.quote(str(folder))}")
    print(f"\nThen open {_SERVER}/console/ and sign in with a token:\n")
    print(f"   as the operator     {operators}")
    print(f"   as supplier {messages.NEW_SUPPLIER}   {suppliers}")
    print(f"\nThe operator can try uploading {upload}.")
    print("The service goes by the story's date, in October 2026.")
