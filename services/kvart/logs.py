"""Logs as one JSON object a line on stderr, without personal data.

Log counts, areas and Kafka positions; never a point, a customer or anything quoted from a message.
"""

import logging
import sys
from typing import Any

from kvart.settings import Settings

# Below warnings, these write request paths, SQL parameters or message bodies.
_TALKATIVE_LIBRARIES = ("aiokafka", "alembic", "httpcore", "httpx", "psycopg", "sqlalchemy", "uvicorn.access")


def configure_logging(settings: Settings) -> None:
    """Send structlog's and the standard library's records to stderr. Calling it again replaces the setup."""
    from kvart import log_lines

    log_lines.route_structlog()
    configure_logging_lightly(settings)


def configure_logging_lightly(settings: Settings) -> None:
    """Do the same for a command whose loggers are all `LateLogger`s. It imports structlog only if it logs."""
    handler = _StderrHandler(settings.log_level)
    handler.addFilter(_KafkaRepeats())
    root = logging.getLogger()
    root.handlers = [*(other for other in root.handlers if not isinstance(other, _StderrHandler)), handler]
    root.setLevel(settings.log_level.upper())
    for library in _TALKATIVE_LIBRARIES:
        logging.getLogger(library).setLevel(max(logging.WARNING, root.level))
    logging.captureWarnings(True)


class LateLogger:
    """Stands for a structlog logger until it is used. Importing structlog would be a sixth of a short command."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, method: str) -> Any:
        import structlog

        from kvart import log_lines

        is_set_up = any(isinstance(handler, _StderrHandler) for handler in logging.getLogger().handlers)
        if is_set_up and not structlog.is_configured():
            log_lines.route_structlog()
        return getattr(structlog.get_logger(self._name), method)


class _StderrHandler(logging.Handler):
    """Looks up stderr at each write, so that it follows a redirection."""

    def __init__(self, log_level: str) -> None:
        super().__init__()
        self._log_level = log_level

    def format(self, record: logging.LogRecord) -> str:
        if self.formatter is None:
            from kvart import log_lines

            self.formatter = log_lines.json_formatter(self._log_level)
        return self.formatter.format(record)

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
