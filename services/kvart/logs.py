"""Logs as one JSON object a line on stderr, without personal data.

Log counts, areas and Kafka positions; never a point, a customer or anything quoted from a message.
"""

import logging
import re
import sys
import traceback
from collections.abc import Iterator

import structlog
from structlog.typing import EventDict, ExcInfo, Processor, WrappedLogger

from kvart.settings import Settings

# Below warnings, these write request paths, SQL parameters or message bodies.
_TALKATIVE_LIBRARIES = ("aiokafka", "alembic", "httpcore", "httpx", "psycopg", "sqlalchemy", "uvicorn.access")

# Metering point ids, and Swedish and Finnish personal identity numbers.
_IDENTITY = re.compile(r"\d{10,}|\b\d{6,8}[-+A-FU-Y]\d{3}[0-9A-Y]\b")
# The head of the hash chain often has ten digits in a row, and is of use only whole.
_CHAIN_HEAD = re.compile(r"\d+:[0-9a-f]{64}")


def configure_logging(settings: Settings) -> None:
    """Send structlog's and the standard library's records to stderr. Calling it again replaces the setup."""
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    describe = _exception_in_full if settings.log_level == "debug" else _exception_without_text
    handler = _StderrHandler()
    handler.addFilter(_KafkaRepeats())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.ExceptionRenderer(describe),
                _mask_identities,
                structlog.processors.JSONRenderer(default=lambda value: _masked(str(value))),
            ],
        )
    )
    root = logging.getLogger()
    root.handlers = [*(other for other in root.handlers if not isinstance(other, _StderrHandler)), handler]
    root.setLevel(settings.log_level.upper())
    for library in _TALKATIVE_LIBRARIES:
        logging.getLogger(library).setLevel(max(logging.WARNING, root.level))
    logging.captureWarnings(True)


class _StderrHandler(logging.Handler):
    """Looks up stderr at each write, so that it follows a redirection."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _KafkaRepeats(logging.Filter):
    """Lets each of aiokafka's lines through once in ten seconds. In an outage it writes dozens a second."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()
        self._since = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        if abs(record.created - self._since) > 10:
            self._seen, self._since = set(), record.created
        line = record.getMessage()
        is_new = line not in self._seen
        self._seen.add(line)
        return is_new


def _exception_in_full(exc_info: ExcInfo) -> str:
    return "".join(traceback.format_exception(*exc_info))


def _exception_without_text(exc_info: ExcInfo) -> str:
    """Give types and stacks only: an exception's text may quote a message or SQL parameters."""
    return "\nwhich came from ".join(
        f"{type(error).__name__}\n{''.join(traceback.format_tb(error.__traceback__))}".rstrip()
        for error in _chain(exc_info[1])
    )


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _mask_identities(_logger: WrappedLogger, _level: str, event: EventDict) -> EventDict:
    return {key: _masked(value) for key, value in event.items()}


def _masked(value: object) -> object:
    if isinstance(value, str):
        return value if _CHAIN_HEAD.fullmatch(value) else _IDENTITY.sub("[hidden]", value)
    if isinstance(value, list | tuple):
        return [_masked(item) for item in value]
    if isinstance(value, dict):
        return {_masked(str(key)): _masked(item) for key, item in value.items()}
    return value
