"""Holding back the pipeline's warnings, where they would be repeats or about made-up data."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def diverting_warnings(warnings: dict[str, str]) -> Iterator[None]:
    """Silence what this thread says about its input, and put the warnings in a dict by topic."""
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            warnings.setdefault(getattr(record, "topic", record.getMessage()), record.getMessage())
        return record.thread != thread

    # A logger's filters do not see its children's records, so each module's logger gets one.
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith("volcfast.")]
    loggers = [logging.getLogger(name) for name in names]
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
