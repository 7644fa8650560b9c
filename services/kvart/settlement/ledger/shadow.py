"""Keeping a process that was not given KVART_SHADOW from ending a parallel run by mistake."""

from kvart.domain.errors import ConflictError
from kvart.settlement.ledger.open_database import OpenDatabase

_SIGN = "shadow"


def start_service(ledger: OpenDatabase) -> None:
    """Let others see a service's shadow mode. Raises ConflictError if it lacks the setting beside one that is in it."""
    if ledger.settings.shadow:
        ledger.database.watch.show_sign(_SIGN)
    elif _is_forgotten(ledger):
        # Were it to join them, it would go on sending nothing after they had been replaced.
        raise ConflictError(
            "a service on this database is in shadow mode: set KVART_SHADOW=on to join it, or off to end shadow mode"
        )


def follow_services(ledger: OpenDatabase) -> bool:
    """Put a command that lacks the setting in shadow mode if a service is in it, and tell whether that was done."""
    if is_forgotten := _is_forgotten(ledger):
        ledger.settings = ledger.settings.model_copy(update={"shadow": True})
    return is_forgotten


def _is_forgotten(ledger: OpenDatabase) -> bool:
    return "shadow" not in ledger.settings.model_fields_set and ledger.database.watch.sees_sign(_SIGN)
