"""Writes api.md from the docstrings, and command.md from the command's help: python docs/reference.py [--check]"""

import inspect
import re
import sys
import textwrap
from pathlib import Path

import typer

import gpusketch as gs
from gpusketch.cli import app
from gpusketch.cli.help import SHARED_GROUPS, grouped

HERE = Path(__file__).parent
WRITTEN = "<!-- docs/reference.py writes this page from {}. Change those, and run `make reference`. -->\n"
TOPICS = {
    "One call": "sparsify sparsify_points summarise load",
    "Sketches for insertions and deletions": "GraphSketch ConnectivitySketch CutSketch OversampledSketch RowSketch",
    "Summaries for insertions only": "InsertionSparsifier WindowSparsifier MinCutSketch HypergraphSparsifier",
    "Results": "Sparsifier Hypergraph Cut RowSample Report",
    "Checking a result": "spectral_error streamed_error ErrorBound hypergraph_error plot",
    "Files": "read_graph write_graph read_hypergraph write_hypergraph EdgeReader Batch",
    "Synthetic streams": "synthetic Synthetic",
    "Errors": "GpusketchError InputError BackendError OutOfMemoryError WriteError",
}
SIGNATURE_WIDTH = 84  # that a page of the site shows


def _sections(item):
    """The text before the first heading, and then each heading with its text."""
    opening, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "")
    return [("", opening), *zip(rest[::2], rest[1::2], strict=True)]


def _entries(text):
    """numpydoc's `name : type` lines, each with its indented description."""
    for head, body in re.findall(r"(?m)^(\S.*)\n?((?:[ ].*\n?)*)", text):
        name, _, kind = head.partition(" : ")
        description = " ".join(body.split())
        yield f"- `{name}`" + (f" ({kind})" if kind else "") + (f": {description}" if description else "")


def _docstring(item):
    for heading, text in _sections(item):
        if heading == "Examples":
            yield f"```pycon\n{text.strip()}\n```"
        elif heading in ("Parameters", "Attributes", "Returns", "Yields", "Raises"):
            yield f"**{heading}**\n\n" + "\n".join(_entries(text)).replace("``", "`")
        elif text.strip():
            yield text.strip().replace("``", "`")


def _signature(name, item):
    parameters = inspect.signature(item).parameters.values()
    bare = [own.replace(annotation=own.empty) for own in parameters if own.name != "self"]
    text = re.sub("=<factory>", "=[]", f"{name}{inspect.Signature(bare)}")
    return "```py\n" + textwrap.fill(text, SIGNATURE_WIDTH, subsequent_indent="    ") + "\n```"


def _members(kind):
    for name, member in inspect.getmembers(kind):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        is_ours = inspect.isroutine(function) and (getattr(function, "__module__", "") or "").startswith("gpusketch")
        if is_ours and not name.startswith("_"):
            yield name, getattr(function, "__func__", function), member is not function and not callable(member)


def _class(name, kind, owners):
    """`owners` says which class has already described each docstring, so that none stands twice."""
    shared = {}
    attributes = []
    methods = []
    for member, function, is_attribute in _members(kind):
        described = inspect.getdoc(function) or inspect.getdoc(getattr(kind, member)) or ""
        owner = owners.setdefault((member, described), name)
        if owner != name:
            shared.setdefault(owner, []).append(f"`{member}`")
        elif is_attribute:
            attributes.append(f"- `{member}`: {' '.join(described.split())}".removesuffix(": ").replace("``", "`"))
        else:
            methods += [f"#### {name}.{member}", _signature(member, getattr(kind, member))]
            methods += _docstring(getattr(kind, member))
    if attributes:
        yield "**Properties**\n\n" + "\n".join(attributes)
    for owner, members in shared.items():
        yield f"It shares {', '.join(members)} with [{owner}](#{owner.lower().replace('.', '')})."
    yield from methods


def _item(name, item, owners):
    yield f"### {name}"
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    if is_error:
        yield "It derives from " + " and ".join(f"`{base.__name__}`" for base in item.__bases__) + "."
    elif inspect.isroutine(item) or "Parameters" in dict(_sections(item)):
        yield _signature(f"gs.{name}", item)
    yield from _docstring(item)
    if inspect.isclass(item) and not is_error:
        yield from _class(name, item, owners)


def library_page():
    assert sorted(" ".join(TOPICS.values()).split()) == gs.__all__, "give each public name a topic"
    owners = {}
    yield "# Reference: the library"
    yield WRITTEN.format("the docstrings").strip()
    yield (
        "`import gpusketch as gs`. The names on this page are public, and stay compatible. All other modules are "
        "internal.\n[Using the library](library.md) shows how they fit together. In the examples, `np` is NumPy and "
        "`folder` is an empty folder."
    )
    for topic, names in TOPICS.items():
        yield f"## {topic}"
        for name in names.split():
            yield from _item(name, getattr(gs, name), owners)
    for prefix, topic in (("gallery", "Small families of graphs"), ("distributed", "Clusters")):
        module = getattr(gs, prefix)
        yield f"## {topic}"
        yield from _docstring(module)
        for name in module.__all__:
            yield from _item(f"{prefix}.{name}", getattr(module, name), owners)


def _flag_table(records):
    rows = [f"| `{re.sub(r' <.*>', '', flag)}` | {' '.join(text.split())} |" for flag, text in records]
    return "\n".join(["| | meaning |", "|---|---|", *rows])


def command_page():
    root = typer.main.get_command(app)
    shared = {}
    yield "# Reference: the command"
    yield WRITTEN.format("the command's help").strip()
    yield (
        "These commands and flags are public, and stay compatible. `gpusketch COMMAND --help` prints the same.\n"
        "[Running jobs](jobs.md) shows how they fit together."
    )
    for name, command in root.commands.items():
        groups = grouped(command, command.make_context(name, [], resilient_parsing=True))
        text, _, example = inspect.cleandoc(command.help).partition("Example: ")
        yield f"## {name}"
        yield text.strip()
        yield f"```bash\n{example.strip()}\n```"
        own = [record for title, records in groups.items() if title not in SHARED_GROUPS for record in records]
        yield _flag_table(record for record in own if "--help" not in record[0])
        titles = [title for title in groups if title in SHARED_GROUPS]
        for title in titles:
            assert shared.setdefault(title, groups[title]) == groups[title]
        if titles:
            links = (f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in titles)
            yield f"It also takes the flags for {', '.join(links)}."
    for title, records in shared.items():
        yield f"## {title}"
        yield _flag_table(records)


def main():
    for path, page in ((HERE / "api.md", library_page), (HERE / "command.md", command_page)):
        text = "\n\n".join(page()) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text, "utf-8")
        elif path.read_text("utf-8") != text:
            sys.exit(f"{path.name} is out of date; run `make reference`")


if __name__ == "__main__":
    main()
