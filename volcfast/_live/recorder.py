"""Committing a live run's results together with its state, and then telling the world."""

import json
from collections.abc import Callable

from volcfast._catalog.fields import flatten
from volcfast._catalog.store import Store, Transaction
from volcfast._event import Event
from volcfast._live import checkpoint
from volcfast._live.checkpoint import Checkpoint
from volcfast._live.intake import Intake
from volcfast._pipeline.results import STREAM_STATE


class Recorder:
    """An event and the state just after it share one transaction, so a crash at any point loses
    or doubles nothing in the store: what was not committed is worked out again."""

    def __init__(
        self, store: Store, saved: Checkpoint, intake: Intake, emit: Callable[[str], None]
    ) -> None:
        self._store, self._saved, self._intake, self._emit = store, saved, intake, emit
        self.events_stored = 0

    def record(self, events: list[Event], *, save: bool) -> bool:
        """Commit what is new, with the state if `save` or if there is news. Says if it did."""
        pipeline, saved = self._intake.pipeline, self._saved
        ongoing, amplitudes = pipeline.ongoing_tremor, pipeline.take_amplitudes()
        lines = [("ongoing", event) for event in ongoing if event.event_id not in saved.announced]
        save = save or bool(events or lines)
        if save or amplitudes:
            with self._store.transaction() as changes:
                changes.add_amplitudes(amplitudes)
                if save:
                    finished = {event.event_id for event in events}
                    saved.announced += [event.event_id for _, event in lines]
                    saved.announced = [name for name in saved.announced if name not in finished]
                    lines = self._add(changes, events) + lines
                    self._withdraw_stale(changes)
                    changes.put_state(STREAM_STATE, checkpoint.encode(saved))
        self._print(lines)
        return save

    def close(self) -> None:
        """Store the events in progress as they stand. The state is saved from before that, so a
        restart finishes them properly, and revises them."""
        resumable = checkpoint.decode(checkpoint.encode(self._saved))
        events = self._intake.finish()
        resumable.provisional |= {event.event_id: event.onset_ns for event in events}
        with self._store.transaction() as changes:
            changes.add_amplitudes(self._intake.pipeline.take_amplitudes())
            lines = self._add(changes, events)
            changes.put_state(STREAM_STATE, checkpoint.encode(resumable))
        self._print(lines)

    def _add(self, changes: Transaction, events: list[Event]) -> list[tuple[str, Event]]:
        lines = []
        for event in events:
            provisional = self._saved.provisional.pop(event.event_id, None) is not None
            if changes.add_events([event]):
                self.events_stored += 1
                lines.append(("event", event))
            elif provisional and changes.revise_event(event):
                lines.append(("revision", event))
        return lines

    def _withdraw_stale(self, changes: Transaction) -> None:
        """With more data, an event that a stop cut short may have come out under another onset."""
        provisional, decided_ns = self._saved.provisional, self._intake.pipeline.undecided_ns
        for name in [name for name, onset_ns in provisional.items() if onset_ns < decided_ns]:
            changes.remove_event(name)
            del provisional[name]

    def _print(self, lines: list[tuple[str, Event]]) -> None:
        for kind, event in lines:
            self._emit(json.dumps({"type": kind, **flatten(event)}))
