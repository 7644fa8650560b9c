"""Steps in the life of a correction record."""

from kvart.domain.errors import ConflictError, InvalidError
from kvart.domain.records import DETECTED, Step
from kvart.settlement.corrections import Correction, visible_record
from kvart.settlement.ledger import Ledger, Transaction
from kvart.settlement.record_book import publish
from kvart.settlement.views import THE_OPERATOR, Caller

EVENT = "event"


def send(
    ledger: Ledger,
    record_id: str,
    counterparty: str | None = None,
    note: str | None = None,
    *,
    caller: Caller = THE_OPERATOR,
) -> Correction:
    with ledger.reading() as connection:
        visible_record(connection, record_id, caller)
    caller.require_operator("send a record")
    return ledger.write(lambda transaction: take_step(transaction, record_id, counterparty, note), actor=caller.name)


def take_step(transaction: Transaction, record_id: str, counterparty: str | None, note: str | None) -> Correction:
    transaction.lock_area(visible_record(transaction.connection, record_id, THE_OPERATOR).key.area)
    record = visible_record(transaction.connection, record_id, THE_OPERATOR)
    if record.status != DETECTED:
        raise ConflictError(f"correction {record_id} is {record.status}, and only a detected one can be sent")
    if record.key.party.supplier is None:
        raise ConflictError(f"area {record.key.area} has no loss supplier for this period: send it in `areas`")
    if record.counterparty is None and counterparty is None:
        raise InvalidError("this record has no counterparty: name one in `counterparty`")
    if record.counterparty is not None and counterparty not in (None, record.counterparty):
        raise InvalidError(f"this record already has the counterparty {record.counterparty}")
    transaction.record(EVENT, {"record_id": record_id, "counterparty": counterparty, "note": note})
    record.status, record.named_counterparty = "sent", None if record.counterparty else counterparty
    record.history.append(Step("send", transaction.now, "operator", note))
    publish(transaction, [record])
    return Correction.of(record)
