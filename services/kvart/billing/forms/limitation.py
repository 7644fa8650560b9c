"""A form's sheet of what can be claimed (guideline §3.1), with the records that one rule applies to summed."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from sqlalchemy import Connection

from kvart.billing.claimable import limitations_of
from kvart.billing.forms.sections import Sections
from kvart.billing.invoice_basis import Bill
from kvart.formats.workbook.layout import Block, Paragraph, SheetTable

LIMITATION_WIDTHS = (26, 13, 38, 14, 16, 16)


class Limitations(NamedTuple):
    blocks: Sequence[Block]
    any_barred: bool


def limitation_of_bill(connection: Connection, sections: Sections, bill: Bill, now: datetime) -> Limitations:
    say, column = sections.say, sections.column
    sums: dict[tuple[str, str, str, date], tuple[Decimal, Decimal]] = {}
    any_barred = False
    for record, limitation in zip(bill.members, limitations_of(connection, bill.members, now), strict=True):
        sign = bill.sign(record)
        for line in limitation.lines if record.parts else ():
            assumed = say("word.and").join(say(f"assumes.{name}_{taken}") for name, taken in line.assumes.items())
            against = say(f"word.{line.against}") + (say("word.assuming", assumptions=assumed) if assumed else "")
            key = against, say(f"kind.{record.key.kind}"), " ".join(map(say.remark, line.rules)), line.claimable_from
            claimable, barred = sums.get(key, (Decimal(), Decimal()))
            sums[key] = claimable + sign * Decimal(line.claimable_kwh), barred + sign * Decimal(line.barred_kwh)
            any_barred |= Decimal(line.barred_kwh) != 0
    if not sums:
        return Limitations([], any_barred=False)
    columns = [
        *map(column, ("claim", "kind", "rule")),
        column("claimable_from", "day"),
        column("claimable", "kwh"),
        column("barred", "kwh"),
    ]
    table = SheetTable(columns, [[*key, *energy] for key, energy in sums.items()])
    return Limitations([table, Paragraph(say("remark.limitation", claimed=limitation.claimed))], any_barred)
