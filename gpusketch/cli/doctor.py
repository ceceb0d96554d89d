"""gpusketch doctor"""

import typer

from gpusketch.cli.display import conclude
from gpusketch.cli.flags import Json


def doctor(as_json: Json = False) -> None:
    """Check every backend against the NumPy reference, and say what a missing one needs.

    Example: gpusketch doctor
    """
    from gpusketch.backends import get_backend
    from gpusketch.pipeline.doctor import diagnose

    results = diagnose()
    chosen = get_backend("auto").name
    lines = []
    for result in results:
        speed = f"; {result.updates_per_second / 1e6:.1f} M updates/s" if result.updates_per_second else ""
        lines.append(f"{result.backend:7} {result.status:8} {result.detail}{speed}")
    facts = {"backend": chosen, "backends": [vars(result) for result in results]}
    conclude(facts, [*lines, f"--backend auto uses {chosen}"], as_json)
    if any(result.status == "faulty" for result in results):
        raise typer.Exit(1)
