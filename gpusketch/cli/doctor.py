"""gpusketch doctor"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpusketch.cli.display import conclude
from gpusketch.cli.flags import Json

if TYPE_CHECKING:
    from gpusketch.pipeline.doctor import Diagnosis


def _line(result: "Diagnosis") -> str:
    line = f"{result.backend:7} {result.status:8} {result.detail}"
    if result.updates_per_second:
        line += f"; {result.updates_per_second / 1e6:.1f} M updates/s"
    return line


def _page(result: "Diagnosis") -> tuple[dict[str, Any], list[str]]:
    """A backend that failed a check is not timed."""
    from gpusketch.backends import get_backend
    from gpusketch.pipeline import speeds

    backend = get_backend(result.backend)
    machine = speeds.machine(backend)
    measured = list(speeds.measure(backend)) if result.status == "ok" else []
    lines = ["", *(f"{name:30} {value}" for name, value in machine.items())]
    lines += ["", *(f"{name:30} {outcome}" for name, outcome in result.checks.items()), ""]
    lines += [f"{stage:30} {per_second / 1e6:12,.3f} M {unit}/s" for stage, per_second, unit in measured]
    return {"machine": machine, "speeds": [speed._asdict() for speed in measured]}, lines


def doctor(
    as_json: Json = False,
    benchmark: Annotated[
        bool, typer.Option("--benchmark", help="Also time each stage on the best backend. It takes about a minute.")
    ] = False,
) -> None:
    """Check every backend against the NumPy reference, and say what a missing one needs.

    Example: gpusketch doctor
    """
    from gpusketch.backends import get_backend
    from gpusketch.pipeline.doctor import diagnose

    results = {result.backend: result for result in diagnose()}
    chosen = get_backend("auto").name
    facts: dict[str, Any] = {"backend": chosen, "backends": [vars(result) for result in results.values()]}
    lines = [*map(_line, results.values()), f"--backend auto uses {chosen}"]
    if benchmark:
        more_facts, more_lines = _page(results[chosen])
        facts |= more_facts
        lines += more_lines
    conclude(facts, lines, as_json)
    if any(result.status == "faulty" for result in results.values()):
        raise typer.Exit(1)
