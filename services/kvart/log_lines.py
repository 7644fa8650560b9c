"""Making a record into a line of JSON without personal data. `logs.py` sets the logging up."""

import logging
import re
import traceback
from collections.abc import Iterator

import structlog
from structlog.typing import EventDict, ExcInfo, Processor, WrappedLogger

# Metering point ids, and Swedish and Finnish personal identity numbers.
_IDENTITY = re.compile(r"\d{10,}|\b\d{6,8}[-+A-FU-Y]\d{3}[0-9A-Y]\b")
# The head of the hash chain often has ten digits in a row, and is of use only whole.
_CHAIN_HEAD = re.compile(r"\d+:[0-9a-f]{64}")

_SHARED: list[Processor] = [
    structlog.contextvars.merge_contextvars,
    structlog.stdlib.add_log_level,
    structlog.stdlib.add_logger_name,
    structlog.processors.TimeStamper(fmt="iso", utc=True),
]


def route_structlog() -> None:
    """Hand structlog's records to the standard library's handlers."""
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *_SHARED, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def json_formatter(log_level: str) -> logging.Formatter:
    describe = _exception_in_full if log_level == "debug" else _exception_without_text
    return structlog.stdlib.ProcessorFormatter(
        foreign_pre_chain=_SHARED,
        processors=[
            structlog.stdlib.ProcessorFormatter.remove_processors_meta,
            structlog.processors.ExceptionRenderer(describe),
            _mask_identities,
            structlog.processors.JSONRenderer(default=lambda value: _masked(str(value))),
        ],
    )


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
