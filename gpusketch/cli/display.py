"""What the command shows: progress on a terminal, notes and warnings, and the closing summary."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias

from gpusketch.core import progress
from gpusketch.core.errors import GpusketchError
from gpusketch.core.interrupts import terminating_as_interrupt
from gpusketch.core.messages import Code, json_text, printable

if TYPE_CHECKING:
    from gpusketch.results.report import Report
    from gpusketch.summary import Summary

Facts: TypeAlias = dict[str, Any]  # what --json prints

_BYTE_STAGES = ("scanning", "reading")


class _Warnings(logging.Handler):
    """Each is printed once, though several reports may have it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:
            self._said.add(text)
            say(f"warning: {text}", sys.stderr)


class _Bar:
    """One line for the current stage, with its rate and the time left."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

        columns = (
            "{task.description}",
            BarColumn(),
            TaskProgressColumn(),
            "{task.fields[rate]}",
            TimeRemainingColumn(),
            "left",
        )
        self.bar = Progress(*columns, console=Console(file=sys.stderr), transient=True, redirect_stdout=False)
        self.stage = ""

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        if stage != self.stage:
            for task in self.bar.task_ids:
                self.bar.remove_task(task)
            self.stage = stage
            self.task = self.bar.add_task(stage, total=total, rate="")
            self.bar.start()
        speed = self.bar.tasks[0].speed
        rate = ""
        if speed:
            rate = f"{progress.readable_size(speed)}/s" if stage.endswith(_BYTE_STAGES) else f"{speed:,.1f}/s"
        self.bar.update(self.task, completed=done, total=total, rate=rate)

    def clear(self) -> None:
        self.bar.stop()
        self.stage = ""


def clear_bar() -> None:
    if isinstance(bar := progress.watcher.get(), _Bar):
        bar.clear()


@contextmanager
def showing_progress() -> Iterator[None]:
    with ExitStack() as stack:
        handler = _Warnings()
        progress.log.addHandler(handler)
        stack.callback(progress.log.removeHandler, handler)
        if sys.stderr.isatty():
            stack.callback(progress.watcher.reset, progress.watcher.set(_Bar()))
            stack.callback(clear_bar)
        stack.enter_context(terminating_as_interrupt())
        try:
            yield
        except KeyboardInterrupt:
            raise GpusketchError("interrupted") from None


def say(text: str, stream: TextIO) -> None:
    """All that the command prints for a person goes through here, since names may hold a terminal's escapes."""
    print(printable(text), file=stream)


def conclude(facts: Facts, lines: list[str], as_json: bool, output: str | None = None) -> None:
    """Print the notes, and then the facts as JSON or the lines for a person. A piped result stays alone."""
    clear_bar()
    notes = facts.get("notes", [])
    for note in notes:
        if note.code != Code.READ:
            say(f"note: {note}", sys.stderr)
    read = [note for note in notes if note.code == Code.READ]
    if as_json:
        facts = facts | ({"read": [getattr(note, "facts", {"format": "points"}) for note in read]} if read else {})
        print("{" + ", ".join(f"{json.dumps(name)}: {json_text(value)}" for name, value in facts.items()) + "}")
    elif lines and (output != "-" or sys.stderr.isatty()):
        say("\n".join([*read, *lines]), sys.stderr if output == "-" else sys.stdout)


def report_facts(report: "Report", vertices: int, edges: int | None) -> Facts:
    return {"vertices": vertices, "edges": edges, **vars(report)}


def describe_input(facts: Facts) -> str:
    counts = (
        f"{facts['vertices']:,} vertices, {facts['updates']:,} {'pairs' if facts['method'] == 'points' else 'updates'}"
    )
    held = f", held in {progress.readable_size(facts['sketch_bytes'])}" if facts["sketch_bytes"] else ""
    return f"{counts}{held} ({facts['method']}, {facts['backend']} backend)"


def summary_facts(summary: "Summary") -> Facts:
    from gpusketch.summary import describe

    return report_facts(describe(summary), summary.n, getattr(summary, "edges_held", None))


def conclude_saved(summary: "Summary", output: str, as_json: bool) -> None:
    facts = summary_facts(summary)
    conclude(facts, [describe_input(facts), f"saved in {output}"], as_json, output)
