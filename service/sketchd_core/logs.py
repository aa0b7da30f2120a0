"""Logging: a JSON object to a line, or plain text on a terminal."""

import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from sketchd_core.settings import Settings

# Whatever is logged while these are set carries them.
request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)


def fields(**values: Any) -> dict[str, Any]:
    """For the `extra` of a log call."""
    return {"fields": values}


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        context = {"request_id": request_id.get(), "job_id": job_id.get()}
        context |= getattr(record, "fields", {})
        known = {name: value for name, value in context.items() if value is not None}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        level, message = record.levelname.lower(), record.getMessage()
        if sys.stderr.isatty():
            details = " ".join(f"{name}={value}" for name, value in known.items())
            line = f"{time.astimezone():%H:%M:%S} {level} {message} {details}"
            return f"{line}\n{trace}" if trace else line
        entry = {"time": time, "level": level, "logger": record.name, "message": message, **known}
        return orjson.dumps(entry | ({"exception": trace} if trace else {}), default=str).decode()


def configure_logging(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    for package in ("sketchd", "sketchd_api", "sketchd_core", "sketchd_worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    # The queue prints a traceback for each poll during an outage, which we report ourselves.
    logging.getLogger("docket").setLevel(logging.CRITICAL)
