import inspect
import re
import runpy

import pytest
import typer

import gpusketch as gs
from gpusketch.cli import app
from gpusketch.core.messages import Code
from tests.manual import PAGES, ROOT, can_run, run_page


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_run(page, tmp_path):
    if not can_run(page):
        pytest.skip("GPUSKETCH_DATA does not name the folder of real graphs")
    run_page(page, tmp_path)


def test_links_and_paths_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text = page.read_text("utf-8")
        for link in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
        for path in re.findall(r"`([\w/]+/\w+\.(?:py|cuh?|h|sh))`", text):
            assert (ROOT / path).exists() or (ROOT / "gpusketch" / path).exists(), f"{page.name}: {path}"
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/*.py"))
    for name in re.findall(r"`(test_\w+)`", (ROOT / "docs/papers.md").read_text("utf-8")):
        assert f"def {name}(" in tests


def test_the_references_are_complete():
    api, manual = ((ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("api", "command"))
    for name in gs.__all__:
        item = getattr(gs, name)
        members = set(dir(item)) - set(dir(tuple)) if inspect.isclass(item) and not issubclass(item, Exception) else ()
        assert [word for word in (name, *members) if word[0] != "_" and word not in api] == []
    for name, command in typer.main.get_command(app).commands.items():
        flags = [parameter.opts[0] for parameter in command.params if parameter.opts[0].startswith("--")]
        assert [
            word for word in (name, *flags) if word not in manual and word.replace("--", "--no-") not in manual
        ] == []


def test_every_code_and_every_folder_is_described():
    guide, architecture = ((ROOT / f"docs/{name}.md").read_text("utf-8") for name in ("library", "architecture"))
    assert [code for code in Code if f"`{code}`" not in guide] == []
    folders = {path.parent.name for path in ROOT.glob("gpusketch/*/__init__.py")}
    assert set(re.findall(r"(?m)^  (\w+)/ ", architecture)) == folders


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]()


def test_the_worked_examples_have_the_manuals_numbers():
    by_vertices, by_clusters, tests = example("by_hand")
    assert (sorted(by_vertices), by_clusters) == ([12, 13, 14, 58, 68, 78], [45])
    assert tests == {34: ("1", "1"), 12: ("1/2", "2/3"), 14: ("-1/6", "5/3")}


@pytest.mark.slow
def test_digits_example():
    agreement, share = example("digits")
    assert min(agreement) >= 0.9 and share <= 0.05


def test_changing_network_example():
    error, agreement = example("changing_network")
    assert error <= 0.5 and agreement == 1


def test_sharded_solve_example():
    plain, preconditioned = example("sharded_solve")
    assert preconditioned <= 15 and 3 * preconditioned < plain


def test_retracted_rows_example():
    sketched, with_bad_rows = example("retracted_rows")
    assert sketched < 1.1 < with_bad_rows
