"""What Finland's rules do when a message comes in: they warn of starts of supply that the decree forbids."""

from kvart.market.finland.datahub.flagging import flag_starts
from kvart.settlement.ledger.listeners import ChangedPoints, Listener
from kvart.settlement.ledger.transaction import Transaction


class FinlandListener(Listener):
    """Flags forbidden starts (decree 767/2021, 3 kap. 3 §)."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction

    def before_posting(self, changed: ChangedPoints) -> None:
        flag_starts(self._transaction, changed.slices, changed.all_statements, changed.changes)
