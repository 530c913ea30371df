"""Committing a live run's results together with its state, and then telling the world."""

import json
from collections.abc import Callable

from volcfast._catalog.fields import flatten
from volcfast._catalog.store import Store, Transaction
from volcfast._core.event import Event, end_ns_of
from volcfast._live.herald import Herald
from volcfast._live.intake import Intake
from volcfast._live.state import checkpoint
from volcfast._live.state.current_format import Checkpoint
from volcfast._output.folder import STREAM_STATE


class Recorder:
    """An event, its alarms and the state just after it share one transaction, so a crash at any
    point loses or doubles nothing in the store: what was not committed is worked out again."""

    def __init__(
        self,
        store: Store,
        saved: Checkpoint,
        intake: Intake,
        emit: Callable[[str], None],
        herald: Herald,
    ) -> None:
        self._herald = herald
        self._store, self._saved, self._intake, self._emit = store, saved, intake, emit
        self.events_stored, self._grouper = 0, None
        if (analyst := intake.pipeline.analyst).families:
            from volcfast._families.grouper import Grouper

            self._grouper = Grouper(store, analyst)
        self._recorded_ns: int | None = None  # there is news only when the pipeline has moved

    def record(self, events: list[Event], *, save: bool) -> bool:
        """Commit what is new, with the state if `save` or if there is news. Says if it did."""
        pipeline, saved = self._intake.pipeline, self._saved
        if not (save or events) and pipeline.state.until_ns == self._recorded_ns:
            return False
        self._recorded_ns = pipeline.state.until_ns
        started = [each for each in pipeline.ongoing_tremor if each.event_id not in saved.announced]
        finished = {event.event_id for event in events}
        announced = [*saved.announced, *(event.event_id for event in started)]
        saved.announced = [name for name in announced if name not in finished]
        repeats = pipeline.take_repeats()
        save = save or bool(events or started or repeats.notes)
        lines = []
        if (amplitudes := pipeline.take_amplitudes()) or save or self._herald.is_due:
            with self._store.transaction() as changes:
                changes.add_amplitudes(amplitudes)
                if save:
                    lines = self._add(changes, events) + self._withdraw_stale(changes)
                    cuts = [cut for cut in repeats.cuts if self._store.event(cut.event_id)]
                    noted = changes.add_repeats(cuts, repeats.notes)
                    lines += [{"type": "revision", **flatten(event)} for event in noted]
                lines = self._with_families(lines)
                if save := self._herald.look(changes, amplitudes) or save:
                    changes.put_state(STREAM_STATE, checkpoint.encode(saved))
        self._print(lines + [{"type": "ongoing", **flatten(event)} for event in started])
        return save

    def record_unfinished(self) -> None:
        """Store the events in progress as they stand, because the data has stopped. That is done
        on a copy of the state, so that they are finished properly, and revised, if more comes."""
        saved = self._saved
        state = checkpoint.decode(checkpoint.encode(saved)).live
        copy = Intake(self._intake.pipeline.analyst, state, losses=self._intake.losses)
        events = [event for event in copy.finish() if not self._is_kept(event)]
        with self._store.transaction() as changes:
            changes.add_amplitudes(copy.pipeline.take_amplitudes())
            lines = self._add(changes, events)
            noted = changes.add_repeats((), copy.pipeline.take_repeats().notes)
            lines += [{"type": "revision", **flatten(event)} for event in noted]
            self._herald.look(changes, ())
            saved.provisional |= {event.event_id: event.onset_ns for event in events}
            changes.put_state(STREAM_STATE, checkpoint.encode(saved))
        self._print(lines)

    def _add(self, changes: Transaction, events: list[Event]) -> list[dict]:
        lines = []
        for event in events:
            if self._is_kept(event):
                continue
            provisional = self._saved.provisional.pop(event.event_id, None) is not None
            provisional |= (kept_ns := self._saved.kept_ns) is not None and event.onset_ns < kept_ns
            if changes.add_events([event]):
                self.events_stored += 1
                lines.append({"type": "event", **flatten(event)})
            elif provisional and changes.revise_event(event):
                lines.append({"type": "revision", **flatten(event)})
        return lines

    def _with_families(self, lines: list[dict]) -> list[dict]:
        """Group what has settled. An event whose line has gone out is named in a `family` line."""
        if self._grouper is None:
            return lines
        unprinted, later = {line["event_id"]: line for line in lines}, []
        for _, moves, _, settling in self._grouper.advance(self._intake.pipeline.settled_ns):
            moved: dict[int | None, list[str]] = {}  # by their new family
            for name, tie in moves.items():
                if name in unprinted:
                    unprinted[name]["family"] = tie and tie.number
                else:
                    moved.setdefault(tie and tie.number, []).append(name)
            news = [(number, names, list[int]()) for number, names in moved.items()]
            if settling and settling.family and settling.absorbed:
                news.append((settling.family.number, [], list(settling.absorbed)))
            later += [
                {"type": "family", "family": number, "event_ids": names, "absorbed": absorbed}
                for number, names, absorbed in news
            ]
        self._grouper.relocate()
        return lines + later

    def _is_kept(self, event: Event) -> bool:
        """Whether it is from the time that is gone through again only to warm up."""
        return self._saved.kept_ns is not None and end_ns_of(event) <= self._saved.kept_ns

    def _withdraw_stale(self, changes: Transaction) -> list[dict]:
        """With more data, an event that a stop cut short may have come out under another onset."""
        provisional, decided_ns = self._saved.provisional, self._intake.pipeline.undecided_ns
        stale = [name for name, onset_ns in provisional.items() if onset_ns < decided_ns]
        for name in stale:
            changes.remove_event(name)
            del provisional[name]
        return [{"type": "withdrawal", "event_id": name} for name in stale]

    def _print(self, lines: list[dict]) -> None:
        for line in lines:
            self._emit(json.dumps(line))
        self._herald.tell()
