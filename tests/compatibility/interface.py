"""Describes the public interface of the installed gpusketch, as JSON.

Each release's description is kept beside this file. That of 0.1.0 came from
`python -m bench.release tests/compatibility/interface.py`.
"""

import inspect
import json

import numpy as np
import typer

import gpusketch as gs
from gpusketch.cli import app

OPERATORS = ("__add__", "__sub__", "__eq__", "__iter__")


def instances():
    """One object of each class whose attributes are set when it is made."""
    graph = gs.Sparsifier(2, [0], [1])
    rows = gs.RowSketch(np.eye(2))
    return [
        graph,
        graph.report,
        graph.min_cut(),
        rows,
        rows.sparsify(),
        gs.Hypergraph(2, [[0, 1]]),
        gs.gallery.path(2),
        gs.GraphSketch(2),
        gs.ConnectivitySketch(2),
        gs.CutSketch(2),
        gs.OversampledSketch(2),
        gs.InsertionSparsifier(2),
        gs.WindowSparsifier(2, 1),
        gs.MinCutSketch(2),
        gs.HypergraphSparsifier(2),
    ]


def parameters_of(function):
    """Each parameter as `name`, `name=default`, `*, name=default` or `**`."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described.append("*" if parameter.kind == parameter.VAR_POSITIONAL else "**")
        elif parameter.name != "self":
            star = "*, " if parameter.kind == parameter.KEYWORD_ONLY else ""
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            described.append(star + parameter.name + default)
    return described


def _members(kind, instance):
    for name in dir(instance or kind):
        inherited = any(hasattr(base, name) for base in kind.__mro__ if base.__module__ == "builtins")
        if (not name.startswith("_") or name in OPERATORS) and not inherited:
            member = getattr(kind, name, None)
            yield name, parameters_of(member) if callable(member) and name not in OPERATORS else None


def library():
    """The parameters of every public callable, and None for every public attribute."""
    examples = {type(instance): instance for instance in instances()}
    described = {}
    for prefix, module in (("", gs), ("gallery.", gs.gallery), ("distributed.", gs.distributed)):
        for name in module.__all__:
            item = getattr(module, name)
            is_error = inspect.isclass(item) and issubclass(item, Exception)
            described[prefix + name] = parameters_of(item) if callable(item) and not is_error else None
            if inspect.isclass(item):
                for member, parameters in _members(item, examples.get(item)):
                    described[f"{prefix}{name}.{member}"] = parameters
    return described


def command():
    """Every command's arguments and flags, under each of their spellings."""
    described = {}
    for name, subcommand in typer.main.get_command(app).commands.items():
        arguments = [parameter for parameter in subcommand.params if not parameter.opts[0].startswith("-")]
        for parameter in subcommand.params:
            is_argument = parameter in arguments
            spellings = [f"#{arguments.index(parameter)}"] if is_argument else parameter.opts + parameter.secondary_opts
            values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            default = "required" if parameter.required else f"default {parameter.default!r}"
            for spelling in spellings:
                described[f"{name} {spelling}"] = f"takes {values}, {default}"
    return described


if __name__ == "__main__":
    sections = {"library": library(), "command": command()}
    lines = {
        section: ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        for section, entries in sections.items()
    }
    print("{" + ", ".join(f'"{section}": {{\n{body}\n}}' for section, body in lines.items()) + "}")
