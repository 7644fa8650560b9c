"""A form's sheet of what can be claimed (guideline §3.1), with the records that one rule applies to summed."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.billing.claimable import limitations_of
from kvart.billing.forms.wording import Wording
from kvart.billing.invoice_basis import Bill
from kvart.formats.workbook.layout import Block, Paragraph, SheetColumn, SheetTable

LIMITATION_WIDTHS = (26, 13, 38, 14, 16, 16)


class Limitations(NamedTuple):
    """The sheet's content, which is empty where there is nothing to claim."""

    blocks: Sequence[Block]
    any_barred: bool


def limitation_of_bill(connection: Connection, say: Wording, bill: Bill, now: datetime) -> Limitations:
    """Lay out what can be claimed of a bill's energy, and what is barred."""
    sums: dict[tuple[str, str, str, date], tuple[Decimal, Decimal]] = {}
    any_barred = False
    for record, limitation in zip(bill.members, limitations_of(connection, bill.members, now), strict=True):
        if not record.parts:
            continue
        sign = bill.sign(record)
        for line in limitation.lines:
            assumed = say(" and ").join(say.term("assumes", f"{name}_{taken}") for name, taken in line.assumes.items())
            claim = say.term("against", line.against)
            if assumed:
                claim += say(", if {assumptions}", assumptions=assumed)
            rules = " ".join(map(say.remark, line.rules))
            key = claim, say.term("kind", record.key.kind), rules, line.claimable_from
            claimable, barred = sums.get(key, (Decimal(), Decimal()))
            sums[key] = claimable + sign * Decimal(line.claimable_kwh), barred + sign * Decimal(line.barred_kwh)
            any_barred |= Decimal(line.barred_kwh) != 0
    if not sums:
        return Limitations([], any_barred=False)
    columns = [
        SheetColumn(say("Claim")),
        SheetColumn(say("Kind")),
        SheetColumn(say("Rule")),
        SheetColumn(say("Claimable from"), "day"),
        SheetColumn(say("Claimable, kWh"), "kwh"),
        SheetColumn(say("Barred, kWh"), "kwh"),
    ]
    table = SheetTable(columns, [[*key, *energy] for key, energy in sums.items()])
    return Limitations(
        [
            table,
            Paragraph(
                say(
                    "Reckoned for a claim made on {claimed}. The basis holds all the energy, barred or not.",
                    claimed=limitation.claimed,
                )
            ),
        ],
        any_barred,
    )
