"""Where the web console hangs, and the addresses that lead to it."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse

from kvart.console.app import create_console
from kvart.console.page import ROOT
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger


def mount_console(app: FastAPI, ledger: Ledger, settings: Settings) -> None:
    # The router's own redirect would name a scheme and a host, which behind a proxy are not the browser's.
    for path in ("/", ROOT):
        app.add_route(path, lambda _: RedirectResponse(f"{ROOT}/"), include_in_schema=False)
    app.mount(ROOT, create_console(ledger, settings))
