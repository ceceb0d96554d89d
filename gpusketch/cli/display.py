"""What the command shows: progress on a terminal, notes and warnings, and the closing summary."""

import json
import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from gpusketch.core import progress
from gpusketch.core.errors import GpusketchError, InputError

if TYPE_CHECKING:
    from gpusketch.results.report import Report
    from gpusketch.summary import Summary

Facts: TypeAlias = dict[str, Any]  # what --json prints

_BYTE_STAGES = ("scanning", "reading")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"warning: {record.getMessage()}", file=sys.stderr)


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
        try:
            yield
        except KeyboardInterrupt:
            raise GpusketchError("interrupted. With --resume, `sketch` and `sweep` carry on from here") from None


def check_output(output: str, inputs: list[str], as_json: bool = False) -> None:
    """Refuse an output that cannot work before the long job, not after it."""
    if output == "-":
        if as_json:
            raise InputError("--json and the result cannot share standard output; give -o FILE")
        return
    folder = os.path.dirname(os.path.realpath(output))
    if not os.path.isdir(folder) or os.path.isdir(output) or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {output}: it must be a file in a folder that exists and can be written")
    if os.path.exists(output) and any(os.path.exists(path) and os.path.samefile(path, output) for path in inputs):
        raise InputError(f"{output} is also an input, and would be lost; choose another name")


def _json(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_json, value))}]"
    return "1e999" if isinstance(value, float) and math.isinf(value) else json.dumps(value)  # JSON has no Infinity


def conclude(facts: Facts, lines: list[str], as_json: bool, output: str | None = None) -> None:
    """Print the notes, and then the facts as JSON or the lines for a person. A piped result stays alone."""
    clear_bar()
    for note in facts.get("notes", []):
        print(f"note: {note}", file=sys.stderr)
    if as_json:
        print("{" + ", ".join(f"{json.dumps(name)}: {_json(value)}" for name, value in facts.items()) + "}")
    elif lines and (output != "-" or sys.stderr.isatty()):
        print("\n".join(lines), file=sys.stderr if output == "-" else sys.stdout)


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
    conclude(facts, [describe_input(facts), f"saved in {output}"], as_json)
