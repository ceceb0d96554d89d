"""Runs the manual's samples: `python` and `sh` blocks, in order, in one empty folder for each page.

`bash` blocks set up machines, and are not run. As a script, with the name of the backend to expect, it runs every page.
"""

import gzip
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
INTERPRETERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


# What a page's reader downloads, and its copy among the real graphs.
DOWNLOADS = {"tutorial.md": ("brain.edgelist", "sub-54781_ses-1_dti.edgelist.gz")}


def samples(page):
    return re.findall(r"(?ms)^```(python|sh)\n(.*?)^```", page.read_text("utf-8"))


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if samples(page)]


def can_run(page):
    return page.name not in DOWNLOADS or bool(os.environ.get("GPUSKETCH_DATA"))


def run_page(page, folder):
    if page.name in DOWNLOADS:
        name, copy = DOWNLOADS[page.name]
        Path(folder, name).write_bytes(gzip.decompress(Path(os.environ["GPUSKETCH_DATA"], copy).read_bytes()))
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language in dict.fromkeys(kind for kind, _ in samples(page)):
        code = "\n".join(block for kind, block in samples(page) if kind == language)
        done = subprocess.run(
            [*INTERPRETERS[language], code], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{page.name}:\n{done.stdout}{done.stderr}"


if __name__ == "__main__":
    demo = subprocess.run(
        [Path(sys.executable).with_name("gpusketch"), "demo"], check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    assert f"{sys.argv[1]} backend" in demo or "cuda backend" in demo, demo
    pages = list(filter(can_run, PAGES))
    for page in pages:
        with tempfile.TemporaryDirectory() as folder:
            run_page(page, folder)
    print(demo, f"{len(pages)} of {len(PAGES)} pages ran", sep="")
