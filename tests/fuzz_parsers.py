"""A coverage-guided fuzz of the readers: python -m tests.fuzz_parsers [PARSER] [libFuzzer's flags]

PARSER is a format, "points", or "detect" for telling the format too. Without it, an input's first byte picks one.
Any exception but gpusketch's own is a crash, and libFuzzer's -timeout catches a hang.
"""

import gc
import io
import logging
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import FunctionType

import numpy as np

import gpusketch as gs
from gpusketch.io import names
from gpusketch.io.formats import FORMATS, HYPERGRAPH_FORMATS, declared
from gpusketch.io.options import ReadOptions
from gpusketch.io.points import read_points
from tests.io import test_columns, test_formats, test_inputs

OTHERS_CODE = ("parquet", "mat", "tsv", "csv")  # compiled readers of Arrow's and SciPy's, and two names for "edges"
PARSERS = ["detect", "points", *(name for name in FORMATS if name not in OTHERS_CODE)]
MAX_SAMPLE_BYTES = 1500


def read(parser, data, folder):
    path = folder / "input"
    if parser == "simplices":
        for role, part in zip(("nverts", "simplices", "weights"), (data + b"||").split(b"|"), strict=False):
            (folder / f"input-{role}").write_bytes(part)
        return gs.read_hypergraph(folder / "input-nverts")
    path.write_bytes(data)
    if parser == "points":
        return read_points(str(path), ReadOptions())
    reader = gs.read_hypergraph if FORMATS.get(parser) in HYPERGRAPH_FORMATS else gs.read_graph
    return reader(path, format=None if parser == "detect" else parser)


def samples(folder):
    texts = [case[1] for cases in (test_inputs, test_formats) for case in (cases.READ | cases.REFUSED).values()]
    texts += [case[0] for case in (test_columns.READ | test_columns.CURES).values()]
    texts += ['<gexf><graph><nodes><node id="a"/></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>']
    found = [text.replace(" / ", "\n").encode() for text in texts]
    found += [b"\3\0\0\0\1" + bytes(12) + b"\1\0\0\0", b"2\n1\n|1\n2\n3\n|1\n2\n"]
    for suffix in ("graphml", "npz", "tsv"):
        gs.write_graph(gs.gallery.path(3).graph(), folder / f"sample.{suffix}")
    for suffix in ("hgr", "json", "hyperedges"):
        gs.write_hypergraph(gs.Hypergraph(3, [[0, 1, 2]], names=["a", "b", "c"]), folder / f"sample.{suffix}")
    for array in (1 - np.eye(4), np.arange(12).reshape(4, 3), np.zeros(2, "i4,i4,f4")):
        np.save(stream := io.BytesIO(), array)
        found.append(stream.getvalue())
    return found + [path.read_bytes() for path in sorted(folder.glob("sample.*"))]


def is_read(parser, data, folder):
    with suppress(gs.GpusketchError):
        read(parser, data, folder)
        return True
    return False


def instrument(atheris):
    """Function by function, because an editable install's import hook bypasses the fuzzer's own."""
    assert all(entry.module.read for entry in FORMATS.values())  # this imports them
    ours = [f for f in gc.get_objects() if type(f) is FunctionType and "/gpusketch/io/" in f.__code__.co_filename]
    assert len(ours) > 100
    for function in ours:
        atheris.instrument_func(function)


def main():
    import atheris

    flags = [argument for argument in sys.argv[1:] if argument.startswith("-")]
    parsers = [argument for argument in sys.argv[1:] if argument not in flags] or PARSERS
    logging.disable()
    declared.MAX_DECLARED_VERTICES = names.MAX_DECLARED_VERTICES = 10_000  # more would be slow, but no fault
    folder = Path(tempfile.mkdtemp(prefix="gpusketch-fuzz-"))
    (corpus := folder / "corpus").mkdir()
    for at, data in enumerate(samples(folder)):
        for first, parser in enumerate(parsers):
            if parser == "detect" or is_read(parser, data, folder):
                (corpus / f"{at}-{parser}").write_bytes(bytes([first]) + data[:MAX_SAMPLE_BYTES])

    def trial(data):
        is_read(parsers[data[0] % len(parsers)] if data else parsers[0], data[1:], folder)

    instrument(atheris)
    atheris.Setup([sys.argv[0], str(corpus), "-timeout=20", "-seed=1", f"-artifact_prefix={folder}/", *flags], trial)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
