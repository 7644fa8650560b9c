"""The application: routes behind one gate."""

from importlib.metadata import version

from fastapi import Depends, FastAPI

from kvart.api import (
    areas,
    audit,
    billing_export,
    cases,
    checking,
    comparing,
    corrections,
    deadlines,
    disclosure,
    doctor,
    estimates,
    explorer,
    feeds,
    finland,
    forms,
    health,
    held,
    invoices,
    letters,
    messages,
    metering,
    permissions,
    points,
    portal,
    proposals,
    register,
    reports,
    retractions,
    statements,
    switches,
    table_exports,
    take_over,
    verifications,
    xml_exports,
)
from kvart.api.addresses import read_address
from kvart.api.bodies import refuse_unstorable_text
from kvart.api.console import mount_console
from kvart.api.gate import Gate
from kvart.api.problems import documented, handle_errors
from kvart.api.refused_bodies import RefusedBodies
from kvart.settings import Settings
from kvart.settlement.ledger.transaction import Ledger


def create_app(ledger: Ledger, settings: Settings) -> FastAPI:
    app = describe_app()
    app.state.ledger, app.state.settings = ledger, settings
    app.add_middleware(Gate, ledger=ledger, settings=settings)
    app.add_middleware(RefusedBodies, patience=settings.client_timeout_seconds)
    handle_errors(app)
    mount_console(app, ledger, settings)
    return app


def describe_app() -> FastAPI:
    """Return the routes alone, which is enough for their OpenAPI description."""
    app = FastAPI(
        title="kvart",
        summary="Electricity settlement and corrections for Nordic network companies",
        version=version("kvart"),
        docs_url=None,
        redoc_url=None,
        dependencies=[Depends(read_address), Depends(refuse_unstorable_text)],
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(health.router)
    app.include_router(explorer.router)
    app.include_router(xml_exports.router, prefix="/v1", responses=documented(401, 429, 503))
    # These come first, or `2026-08.csv` would be taken for a month.
    app.include_router(table_exports.router, prefix="/v1", responses=documented(401, 429, 503))
    for routes in (
        messages,
        retractions,
        held,
        proposals,
        areas,
        estimates,
        register,
        points,
        metering,
        disclosure,
        corrections,
        cases,
        checking,
        invoices,
        statements,
        switches,
        permissions,
        forms,
        letters,
        deadlines,
        doctor,
        verifications,
        feeds,
        finland,
        reports,
        take_over,
        comparing,
        portal,
        billing_export,
        audit,
    ):
        app.include_router(routes.router, prefix="/v1", responses=documented(401, 429, 503))
    return app
