"""Small inputs with their right results, through the command. A / ends a line."""

import bz2
import gzip
import lzma
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse

import gpusketch as gs
from gpusketch.io import inputs
from tests.io.support import edges_of, write, written_edges

MTX = "%%MatrixMarket matrix coordinate real symmetric / "


READ = {
    "tiny graph": ("a.txt", "0 1 2 / 1 2 5", "--epsilon 0.99", 3, {"0-1": 2, "1-2": 5}, ""),
    "no edges left": ("a.txt", "+ 0 2 4 / - 0 2 4", "", 2, {}, ""),
    "loops": ("a.txt", "0 0 4 / 0 1 1 / 1 2 1 / 0 2 1", "", 3, {"0-1": 1, "1-2": 1, "0-2": 1}, "1 loop"),
    "components": ("a.txt", "0 1 1 / 1 2 1 / 3 4 2", "", 5, {"0-1": 1, "1-2": 1, "3-4": 2}, ""),
    "faint weights": ("a.txt", "0 1 1 / 1 2 1 / 2 3 1e-18", "", 4, {"0-1": 1, "1-2": 1, "2-3": 1e-18}, ""),
    "repeats": ("a.txt", "0 1 2 / 1 0 3 / 0 1 5", "", 2, {"0-1": 10}, "repeated"),
    "repeats in another order": ("a.txt", "0 1 5 / 0 1 2 / 1 0 3", "--no-buffer", 2, {"0-1": 10}, "repeated"),
    "both ways": ("a.txt", "0 1 / 1 0 / 1 2 / 2 1", "", 3, {"0-1": 1, "1-2": 1}, "both ways"),
    "both ways in one pass": (
        "a.txt",
        "0 1 / 1 0 / 1 2 / 2 1",
        "--vertices 3 --weight-range 1 1",
        3,
        {"0-1": 1, "1-2": 1},
        "both ways",
    ),
    "both ways added": ("a.txt", "0 1 / 1 0 / 1 2 / 2 1", "--both-ways add", 3, {"0-1": 2, "1-2": 2}, "repeated"),
    "new weight": ("a.txt", "+ 1 2 5 / - 1 2 5 / + 1 2 8", "", 2, {"1-2": 8}, ""),
    "optional signs": ("a.txt", "0 1 / 1 2 / - 1 0 / + 2 3", "", 4, {"1-2": 1, "2-3": 1}, ""),
    "huge ids": (
        "a.txt",
        "7 3000000011 / 9007199254740993 9007199254740992",
        "",
        4,
        {"3000000011-7": 1, "9007199254740992-9007199254740993": 1},
        "",
    ),
    "ids past 64 bits": (
        "a.txt",
        "1 99999999999999999999 / 007 7",
        "",
        4,
        {"1-99999999999999999999": 1, "007-7": 1},
        "",
    ),
    "negative ids": ("a.txt", "-4 6 / 6 -9", "", 3, {"-4-6": 1, "-9-6": 1}, ""),
    "names": ("a.txt", "# note / room#1 room#2 / room#2 null", "", 3, {"room#1-room#2": 1, "null-room#2": 1}, ""),
    "quoted names": ("a.txt", '"New York" NA 2 / NA "a""b" 3', "", 3, {"NA-New York": 2, '"a""b"-NA': 3}, ""),
    "header": ("a.csv", "id,Target,Source,Type,Weight / 0,b,a,Undirected,3", "", 2, {"a-b": 3}, ""),
    "unknown header": ("a.csv", "left,right,kg / a,b,3 / b,c,4", "", 3, {"a-b": 3, "b-c": 4}, "header"),
    "header repeated": ("a.csv", "source,target / 1,2 / source,target / 2,3", "", 3, {"1-2": 1, "2-3": 1}, ""),
    "ids saved as floats": ("a.csv", "source,target / 1,2.0", "", 2, {"1-2.0": 1}, "7.0"),
    "vertices u and v": ("a.txt", "u v / v w", "", 3, {"u-v": 1, "v-w": 1}, ""),
    "ops": ("a.csv", "UP,a,b,9 / Add,b,c,9 / down,b,a,10", "--columns op,source,target,time", 3, {"b-c": 1}, ""),
    "spreadsheet": (
        "a.csv",
        "Friends;; / ;; / Source;Target;Weight / a;b;1,5 / ;; / b;c;1.234,5",
        "",
        3,
        {"a-b": 1.5, "b-c": 1234.5},
        "",
    ),
    "times skipped": (
        "a.txt",
        "1 2 1082040961 / 3 4 1082155839",
        "--columns source,target,time",
        4,
        {"1-2": 1, "3-4": 1},
        "",
    ),
    "negative dropped": ("a.txt", "0 1 1 / 1 2 -3", "--negative drop", 3, {"0-1": 1}, "dropped"),
    "negative by size": ("a.txt", "0 1 1 / 1 2 -3", "--negative abs", 3, {"0-1": 1, "1-2": 3}, "size"),
    "weight -0 on a repeat": ("a.txt", "0 1 1 / 0 1 -0.0", "", 2, {"0-1": 1}, ""),
    "weight 0": ("a.txt", "0 1 1 / 1 2 0", "", 3, {"0-1": 1}, ""),
    "sloppy banner": (
        "a.txt",
        "%matrixMARKET Matrix Coordinate Real Symmetric / 3 3 1 / 2 1 1.5",
        "",
        3,
        {"1-2": 1.5},
        "",
    ),
    "METIS with vertex weights": ("a.graph", "3 2 10 / 3 2 / 2 1 3 / 1 2", "", 3, {"1-2": 1, "2-3": 1}, ""),
    "METIS with edge weights": (
        "a.txt",
        "% c / 3 2 1 / 2 5 / 1 5 3 7 / 2 7",
        "--format metis",
        3,
        {"1-2": 5, "2-3": 7},
        "",
    ),
    "METIS with a lone vertex": ("a.graph", "4 2 / 3 /  / 1 4 / 3", "", 4, {"1-3": 1, "3-4": 1}, ""),
    "DIMACS arcs": ("a.gr", "c x / p sp 3 2 / a 1 2 4 / a 2 1 4", "", 3, {"1-2": 4}, "both ways"),
    "GraphZeppelin text": ("a.txt", "5 4 / 0 0 1 / 0 1 2 / 2 0 0 / 1 1 0", "", 5, {"1-2": 1}, ""),
    "named table": ("a.csv", ",x,y,z / x,1,0.5,0 / y,0.5,1,2 / z,0,2,1", "", 3, {"x-y": 0.5, "y-z": 2}, "both ways"),
    "table with a header": ("a.csv", "x,y,z / 0,1,0 / 1,0,2 / 0,2,0", "", 3, {"x-y": 1, "y-z": 2}, ""),
    "bare table": ("a.csv", "1,0.5,0 / 0.5,1,0.25 / 0,0.25,1", "", 3, {"0-1": 0.5, "1-2": 0.25}, ""),
    "table by flag": ("a.csv", "0,1,1 / 1,0,2 / 1,2,0", "--format table", 3, {"0-1": 1, "0-2": 1, "1-2": 2}, ""),
}
REFUSED = {
    "weight missing": ("a.txt", "0 1 0.5 / 1 2", "", "line 2"),
    "column missing": ("a.csv", "target,weight / a,1.5 / b,2", "", "lacks a source"),
    "weight added": ("a.txt", "0 1 / 1 2 5", "", "line 2"),
    "absent edge": ("a.txt", "+ 0 1 / - 1 2", "", "(1, 2)"),
    "absent edge by name": ("a.txt", "+ a b / - b c", "--no-buffer", "(b, c)"),
    "times for weights": ("a.txt", "1 2 1082040961 / 3 4 1082155839", "", "--columns"),
    "nan": ("a.txt", "0 1 1 / 1 2 nan", "", "line 2"),
    "negative": ("a.txt", "0 1 1 / 1 2 -3", "", "line 2: the weight -3 is negative; give --negative"),
    "word": ("a.txt", "0 1 1 / 1 2 heavy", "", "line 2"),
    "thousands or decimals": ("a.tsv", "0\t1\t1,234", "", "--decimal"),
    "id past --vertices": ("a.txt", "0 1 / 7 1", "--vertices 4", "line 2: the vertex 7 is not one of the --vertices 4"),
    "weight past --weight-range": ("a.txt", "0 1 9", "--weight-range 1 2", "line 1"),
    "Laplacian": ("a.mtx", MTX + "2 2 3 / 1 1 1 / 2 1 -1 / 2 2 1", "", "looks like a Laplacian"),
    "cut short": ("a.mtx", MTX + "4 4 3 / 2 1 1.5 / 3 2 2.5", "", "3 entries declared, 2 found"),
    "id 0": ("a.mtx", MTX + "4 4 1 / 3 0 1", "", "line 3"),
    "declared too large": ("a.mtx", MTX + "99999999999 99999999999 1 / 2 1 1", "", "limit"),
    "METIS cut short": ("a.graph", "4 2 / 3 /  / 1 4", "", "4 vertices declared, 3 found"),
    "square or edges": ("a.csv", "0,1,1 / 1,0,2 / 1,2,0", "", "--format"),
    "word in a table": ("a.csv", "name,a,b,c / a,0,1,2 / b,1,0,n/a / c,2,0,0", "", "line 3: the weight 'n/a'"),
    "totals under a table": ("a.csv", "name,a,b,c / a,0,1,2 / b,1,0,0 / c,2,0,0 / all,3,1,2", "", "line 5: the table"),
    "long name": ("a.txt", "0 1 / 1 " + "x" * 5000, "", "line 2: a name is longer"),
    "bipartite KONECT": ("a.txt", "% bip unweighted / 1 1", "", "bipartite"),
    "deletion for an insertion method": (
        "a.txt",
        "0 1 / - 0 1",
        "--method online",
        "line 2: this is a deletion, and this method takes only insertions; --method sketch",
    ),
    "not both ways": ("a.txt", "0 1 / 2 1", "--both-ways once", "--both-ways once needs"),
    "empty": ("a.txt", "# nothing", "", "no edges"),
    "bad op": ("a.txt", "put 0 1", "--columns op,source,target", "line 1: the op 'put'"),
}


@pytest.mark.parametrize("kind", READ)
def test_read(cli, kind):
    name, text, flags, vertices, edges, note = READ[kind]
    run = cli(f"sparsify {write(name, text)} -o out.tsv --json {flags}")
    assert (run.json["vertices"], run.json["edges"], written_edges("out.tsv")) == (vertices, len(edges), edges)
    assert note in run.err and run.json["warnings"] == []


@pytest.mark.parametrize("kind", REFUSED)
def test_refused(cli, kind):
    name, text, flags, message = REFUSED[kind]
    run = cli(f"sparsify {write(name, text)} -o out.tsv {flags}")
    assert run.status == 2 and message in run.err and "Traceback" not in run.err
    assert [path.name for path in Path().iterdir()] == [name]


def test_lone_vertices_and_formulas_are_written_safely(cli):
    cli(f"sparsify {write('a.graph', '4 2 / 3 /  / 1 4 / 3')} -o out.mtx")
    assert scipy.io.mmread("out.mtx").shape == (4, 4)
    cli(f"sparsify {write('a.txt', '=1+1 b')} -o out.csv")
    assert pd.read_csv("out.csv").values.tolist() == [["'=1+1", "b", 1]]
    assert edges_of(gs.read_graph("out.csv")) == {"=1+1-b": 1}


ROWS = [(f"v{k % 311}" if k > 500 else str(k), str(k * 7 % 97 + 1000), 1 + k / 8) for k in range(700)] + [
    ("Zoë", "5", 0.5)
]
CLEAN = "".join(f"{a} {b} {w}\n" for a, b, w in ROWS)
SAVED_AS = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "bare CR": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN[:-1].encode(),
    "blank lines and comments": CLEAN.replace("5\n", "5  # x\n\n% y\n").encode(),
    "code page in a comment": b"# caf\xe9\n" + CLEAN.encode(),
    "ragged spaces": CLEAN.replace(" ", " \t ").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "signs": "".join(f"+ {a} {b} {w}\n" for a, b, w in ROWS).encode(),
    "semicolons": ("sep=;\n" + CLEAN.replace(" ", ";").replace(".", ",")).encode(),
    "decimal commas": CLEAN.replace(".", ",").encode(),
    "quotes": "".join(f'"{a}", "{b}","{w}"\n' for a, b, w in ROWS).encode(),
    "title and extra columns": (
        "My graph\n\nWEIGHT,note,to,from\n" + "".join(f'{w},"x,\ny",{b},{a}\n' for a, b, w in ROWS)
    ).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode("utf-16")),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("block", [61, 5000, 2**22])
@pytest.mark.parametrize("kind", SAVED_AS)
def test_as_people_save_them(kind, block, tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "BLOCK_BYTES", block)
    (tmp_path / "a").write_bytes(SAVED_AS[kind])
    assert edges_of(gs.read_graph(tmp_path / "a")) == {"-".join(sorted((a, b))): w for a, b, w in ROWS}


@pytest.mark.parametrize(
    "odd", ["007 1", "-0 1", "+ 5 -6", "- 1 2", "1  2", "1 2 ", "+5 1", "1234567890123456789012 3", "1\t2", "1 x"]
)
def test_the_compiled_integer_parser_agrees_with_the_general_one(odd, tmp_path, monkeypatch):
    (tmp_path / "a").write_text("1 2\n0 -3\n" * 1000 + odd + "\n")
    quick = edges_of(gs.read_graph(tmp_path / "a"))
    monkeypatch.setattr("gpusketch.io.text.rows.Splitter._split_integers", lambda *arguments: None)
    assert quick == edges_of(gs.read_graph(tmp_path / "a")) and sum(quick.values()) == (
        1999 if odd == "- 1 2" else 2001
    )


def test_a_code_page_is_asked_for(tmp_path):
    (tmp_path / "a").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(ValueError, match="line 701.*--encoding"):
        gs.read_graph(tmp_path / "a")
    assert "Zoë" in gs.read_graph(tmp_path / "a", encoding="cp1252").names


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zstd"])
def test_a_truncated_archive_is_refused(kind, tmp_path):
    (tmp_path / "a").write_bytes(SAVED_AS[kind][:-9])
    with pytest.raises(gs.GpusketchError, match="cut short"):
        gs.read_graph(tmp_path / "a")


def test_an_endless_line_is_refused_in_little_memory(tmp_path):
    with gzip.open(tmp_path / "a.gz", "wb", 1) as file:
        for _ in range(300):
            file.write(b"1" * 2**20)
    tracemalloc.start()
    with pytest.raises(ValueError, match="line 1"):
        gs.read_graph(tmp_path / "a.gz", columns="source,target")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20


def test_files_that_other_libraries_write(tmp_path, monkeypatch):
    import networkx as nx

    monkeypatch.chdir(tmp_path)
    g = gs.gallery.geometric(30).graph()
    matrix, table = g.to_scipy(), g.to_pandas()
    writers = {
        "a.parquet": lambda name: table[["weight", "source", "target"]].to_parquet(name, row_group_size=50),
        "a.csv": lambda name: table.to_csv(name),
        "table.csv": lambda name: pd.DataFrame(matrix.toarray()).to_csv(name),
        "table.txt": lambda name: np.savetxt(name, matrix.toarray()),
        "edges.npy": lambda name: np.save(name, table.to_numpy()),
        "columns.npy": lambda name: np.save(name, table.to_numpy().T),
        "dense.npy": lambda name: np.save(name, matrix.toarray()),
        "csr.npz": lambda name: scipy.sparse.save_npz(name, matrix),
        "coo.npz": lambda name: scipy.sparse.save_npz(name, scipy.sparse.triu(matrix), compressed=False),
        "a.mtx": lambda name: scipy.io.mmwrite(name, matrix, symmetry="general"),
        "dense.mtx": lambda name: scipy.io.mmwrite(name, matrix.toarray(), symmetry="symmetric"),
        "a.graphml": lambda name: nx.write_graphml(g.to_networkx(), name),
    }
    for name, save in writers.items():
        save(name)
        np.testing.assert_allclose(gs.read_graph(name).to_scipy().toarray(), matrix.toarray(), err_msg=name)


def test_graphzeppelin_binary(cli):
    records = [(0, 0, 1), (0, 1, 2), (2, 0, 0), (1, 1, 0), (0, 3, 2)]
    data = struct.pack("<IQ", 6, len(records)) + b"".join(struct.pack("<BII", *record) for record in records)
    Path("s").write_bytes(data)
    Path("s.gz").write_bytes(gzip.compress(data))
    for name in ("s", "s.gz"):
        assert edges_of(gs.read_graph(name)) == {"1-2": 1, "2-3": 1}
        assert cli(f"components {name} --no-buffer --json").json["components"] == 4
    Path("s").write_bytes(data[:-3])
    assert "5 updates declared, 4 found" in cli("components s").err


def test_several_files_are_one_stream(cli):
    run = cli(
        f"sparsify {write('a.txt', '1 2 / 2 3')} {write('b.csv', 'op,source,target / remove,2,1 / add,3,x')} -o out.tsv"
    )
    assert run.status == 0 and written_edges("out.tsv") == {"2-3": 1, "3-x": 1}
