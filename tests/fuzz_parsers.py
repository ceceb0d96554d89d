"""A coverage-guided fuzz of the readers: python -m tests.fuzz_parsers [libFuzzer's flags]

Any exception but gpusketch's own is a crash, and libFuzzer's -timeout catches a hang.
"""

import gc
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from types import FunctionType


def main():
    import atheris

    import gpusketch as gs
    from gpusketch.io import names
    from gpusketch.io.formats import FORMATS, HYPERGRAPH_FORMATS, declared
    from tests.io.test_inputs import READ, REFUSED

    readers = {entry.name: gs.read_hypergraph for entry in HYPERGRAPH_FORMATS}
    assert all(entry.module.read for entry in FORMATS.values())  # this imports them, to be instrumented

    # One by one, because an editable install's import hook bypasses the fuzzer's own.
    parsers = [f for f in gc.get_objects() if type(f) is FunctionType and "/gpusketch/io/" in f.__code__.co_filename]
    assert len(parsers) > 100
    for function in parsers:
        atheris.instrument_func(function)
    formats = [None] * 6 + [name for name in FORMATS if name not in ("parquet", "simplices")]
    declared.MAX_DECLARED_VERTICES = names.MAX_DECLARED_VERTICES = 10_000  # more would be slow, but no fault
    folder = Path(tempfile.mkdtemp(prefix="gpusketch-fuzz-"))
    (corpus := folder / "corpus").mkdir()
    samples = [
        (case[1].replace(" / ", "\n").encode(), "metis" if case[0].endswith(".graph") else None)
        for case in (READ | REFUSED).values()
    ]
    for suffix, name in (
        ("graphml", None),
        ("npz", None),
        ("hgr", "hmetis"),
        ("json", "hif"),
        ("hyperedges", "hyperedges"),
    ):
        path = folder / f"sample.{suffix}"
        if name:
            gs.write_hypergraph(gs.Hypergraph(3, [[0, 1, 2]], names=["a", "b", "c"]), path)
        else:
            gs.write_graph(gs.gallery.path(3).graph(), path)
        samples.append((path.read_bytes(), name))
    samples.append((b"\3\0\0\0\1" + bytes(12) + b"\1\0\0\0", "zeppelin"))
    for at, (data, name) in enumerate(samples):
        (corpus / str(at)).write_bytes(bytes([formats.index(name)]) + data[:1500])

    def read(data):
        name = formats[data[0] % len(formats)] if data else None
        (folder / "input").write_bytes(data[1:])
        with suppress(gs.GpusketchError):
            readers.get(name, gs.read_graph)(folder / "input", format=name)

    atheris.Setup(
        [sys.argv[0], str(corpus), "-timeout=20", "-seed=1", f"-artifact_prefix={folder}/", *sys.argv[1:]], read
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
