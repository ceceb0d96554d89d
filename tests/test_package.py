"""The conventions of docs/architecture.md that no linter checks."""

import ast
import inspect
import os
import re

import pytest

import gpusketch as gs
from tests import typed_script
from tests.manual import ROOT

SOURCES = sorted(ROOT.glob("gpusketch/**/*.py"))
OF_NAMED_TUPLES = {"_replace", "_asdict", "_fields"}


def test_the_static_exports_are_the_lazy_ones():
    tree = ast.parse((ROOT / "gpusketch/__init__.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module != "typing"]
    static = {alias.asname: node.module for node in imports for alias in node.names}
    assert static == {name: getattr(getattr(gs, name), "__module__", "gpusketch") for name in dir(gs)}


@pytest.mark.slow
def test_mypy_flags_a_users_misspellings(tmp_path):
    pytest.importorskip("mypy")
    typed_script.check(tmp_path, {**os.environ, "MYPYPATH": str(ROOT)})


def foreign_privates(source):
    """Private attributes of another object that this module neither defines nor sets on `self`."""
    nodes = list(ast.walk(ast.parse(source)))
    used = [node for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)]
    on_self = [node for node in used if ast.unparse(node.value) in ("self", "cls", "super()")]
    own = {node.attr for node in on_self} | {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    imported = [alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    return ({node.attr for node in used} - own - OF_NAMED_TUPLES) | {
        name for name in imported if name.startswith("_") and name != "_native"
    }


def test_no_module_reaches_into_another():
    assert foreign_privates("from a import _b\nx._c\nself._d, y._d") == {"_b", "_c"}
    assert {path.name: found for path in SOURCES if (found := foreign_privates(path.read_text()))} == {}


def test_only_the_doctor_asks_which_backend_it_has():
    asks = re.compile(r"xp is (not )?np|backend\.name (==|!=|in) |isinstance\(\w*backend, \w+Backend")
    above = [path for path in SOURCES if "backends" not in path.parts]
    assert {path.name for path in above if asks.search(path.read_text())} == {"doctor.py", "speeds.py"}


def test_the_formatter_is_never_switched_off():
    assert [path.name for path in SOURCES if "# fmt:" in path.read_text()] == []


def test_the_tests_do_not_import_the_benchmarks():
    pattern = re.compile(r"(?m)^\s*(from|import) bench\b")
    assert [path.name for path in ROOT.glob("tests/**/*.py") if pattern.search(path.read_text())] == []


def public_items():
    for module in (gs, gs.gallery, gs.distributed):
        for name in module.__all__:
            item = getattr(module, name)
            yield name, item
            for member_name, member in inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else ():
                if not member_name.startswith("_") and (getattr(member, "__module__", "") or "").startswith(
                    "gpusketch"
                ):
                    yield f"{name}.{member_name}", member


def missing_sections(item):
    wanted = {"Examples"}
    if inspect.isroutine(item):
        signature = inspect.signature(item)
        if set(signature.parameters) - {"self"}:
            wanted |= {"Parameters", "Raises"}
        if signature.return_annotation is not None and "NoReturn" not in str(signature.return_annotation):
            wanted.add("Returns")
    elif "__init__" in vars(item) and "Attributes" not in item.__doc__:
        wanted |= {"Parameters", "Raises"}
    return wanted - set(re.findall(r"(\w+)\n *---", inspect.getdoc(item) or ""))


def test_public_docstrings_have_their_sections():
    items = dict(public_items())
    assert len(items) > 100
    assert {name: missing for name, item in items.items() if (missing := missing_sections(item))} == {}
