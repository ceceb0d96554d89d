"""--help, with the flags in groups."""

from typing import Any

from typer.core import TyperCommand

READING = "Reading the input"
SIZING = "Accuracy and size"
STREAM = "The kind of stream"
RESEARCH = "Variants from the papers"
RUNNING = "Where it runs"
SHARED_GROUPS = (SIZING, STREAM, READING, RUNNING, RESEARCH)  # in the order that they are shown


def grouped(command: Any, context: Any) -> dict[str, list[tuple[str, str]]]:
    """Each group's flags and their help. A flag names its group as its `rich_help_panel`."""
    groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", "Options", *SHARED_GROUPS)}
    for parameter in command.get_params(context):
        if record := parameter.get_help_record(context):
            is_argument = parameter.param_type_name == "argument"
            title = "Arguments" if is_argument else getattr(parameter, "rich_help_panel", None) or "Options"
            groups[title].append((parameter.metavar, record[1]) if is_argument else record)
    return {title: records for title, records in groups.items() if records}


class GroupedCommand(TyperCommand):
    """Typer groups flags only when it prints with Rich, which would make --help slow."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for title, records in grouped(self, ctx).items():
            with formatter.section(title):
                formatter.write_dl(records)
