"""Keeping warnings about the input from being repeated for every day that reads it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def diverting_warnings(warnings: dict[str, str]) -> Iterator[None]:
    """Put this thread's warnings into a dict, by topic, instead of logging them."""
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            warnings.setdefault(getattr(record, "topic", record.getMessage()), record.getMessage())
        return record.thread != thread

    loggers = [
        logging.getLogger(f"volcfast.{n}")
        for n in ("_sources.problems", "_pipeline.core", "_detect.geometry")
    ]
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
