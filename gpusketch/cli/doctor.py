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

    results, chosen = diagnose(), get_backend("auto").name
    lines = [
        f"{r.backend:7} {r.status:8} {r.detail}"
        + (f"; {r.updates_per_second / 1e6:.1f} M updates/s" if r.updates_per_second else "")
        for r in results
    ]
    conclude(
        {"backend": chosen, "backends": [vars(r) for r in results]}, [*lines, f"--backend auto uses {chosen}"], as_json
    )
    if any(result.status == "faulty" for result in results):
        raise typer.Exit(1)
