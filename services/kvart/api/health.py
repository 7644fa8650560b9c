"""Open routes for probes and Prometheus. They name no party or point."""

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from kvart.api.parameters import TheLedger, TheSettings
from kvart.api.problems import documented
from kvart.kafka.backlog import broker_reachable

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503))
def readiness(ledger: TheLedger, settings: TheSettings) -> dict[str, str]:
    """The database answers, and so does Kafka if it is set."""
    with ledger.reading() as connection:
        connection.exec_driver_sql("SELECT version_num FROM alembic_version")
    if settings.kafka_bootstrap_servers and not broker_reachable(settings):
        raise HTTPException(503, "Kafka cannot be reached")
    return {"status": "ok"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics() -> Response:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
