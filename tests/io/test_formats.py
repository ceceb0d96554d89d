"""Formats that other tools write, those that are only named, and the limits."""

import gzip
import pickle
import struct
import sys
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
import scipy.io

import gpusketch as gs
from tests.io.support import edges_of, write, written_edges

PATH = {"a-b": 2.5, "b-c": 1}


def graphml(keys, body, root="graphml"):
    return f'<{root} xmlns:g="x">{keys}<graph><node id="c"/>{body}<edge source="b" target="c"/></graph></{root}>'


def keyed(title, scope="edge", inside=""):
    return f'<key id="k" for="{scope}" attr.name="{title}" attr.type="double">{inside}</key>'


EDGE = '<edge source="a" target="b"><data key="k">2.5</data></edge>'
PLAIN = {"a-b": 1, "b-c": 1}
READ = {
    "NetworkX": ("a.txt", "a b {'weight': 2.5} / b c {}", PATH, ""),
    "NetworkX, unweighted": ("a.txt", "a b {} / b c {}", PLAIN, ""),
    "NetworkX, more attributes": ("a.txt", "b c {'x': {'weight': 9}} / a b {'x': ', }', 'weight': 2.5}", PATH, ""),
    "NetworkX, NumPy's numbers": ("a.csv", "a,b,{'weight': np.float64(2.5)} / b,c,{'km': 3}", PATH, "--weight km"),
    "NetworkX, a grid": ("a.txt", "(0, 0) (0, 1) {}", {"(0, 0)-(0, 1)": 1}, ""),
    "NetworkX, with code": ("a.txt", "a b {'weight': 2.5, 'x': open('made', 'w')} / b c {}", PATH, ""),
    "GraphML, another title": ("a.xml", graphml(keyed("Edge Weight"), EDGE), PATH, ""),
    "GraphML, a capacity": ("a.xml", graphml(keyed("capacity"), EDGE), PATH, ""),
    "GraphML, other numbers": ("a.xml", graphml(keyed("km"), EDGE), PLAIN, "--weight km"),
    "GraphML, a prefix": ("a.xml", graphml(keyed("weight"), EDGE, "g:graphml"), PATH, ""),
    "GraphML, a default": ("a.xml", graphml(keyed("weight", "all", "<default>3</default>"), ""), {"b-c": 3}, ""),
    "GraphML, the graph's": ("a.xml", graphml(keyed("weight", "graph", "<default>3</default>"), ""), {"b-c": 1}, ""),
    "GML with repeats": (
        "a.gml",
        'Creator "x" / graph / [ / node [ id 1 label "é" ] node [ id 2 label "b" ] / '
        "edge [ source 1 target 2 value 2 ] edge [ source 1 target 2 value 1 ] / ]",
        {"b-é": 3},
        "",
    ),
    "GML without labels": ("a", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]", {"1-2": 1}, ""),
    "Pajek": (
        "a.net",
        '*Vertices 3 / 1 "a" 0.1 0.2 / 2 b / 3 "c" / *Arcs / 1 2 2.5 c Red / *Edges / 2 3 c Red',
        PATH,
        "",
    ),
    "Pajek's lists": ("a.net", "% x / *vertices 4 / *Edgeslist / 1 2 3 / 4", {"1-2": 1, "1-3": 1}, ""),
    "Pajek's matrix": ("a.net", "*Network n / *Vertices 2 / *Matrix / 0 4 / 4 0", {"1-2": 4}, "both ways"),
    "SIF": ("a.sif", "b pp a c / d", PLAIN, ""),
    "SIF with tabs": ("a.sif", "a x\tbinds to\tb", {"a x-b": 1}, ""),
    "METIS with no count of weights": ("a.graph", "3 2 010 0 / 3 2 / 2 1 3 / 1 2", {"1-2": 1, "2-3": 1}, ""),
    "METIS with unequal ends": ("a.graph", "2 1 1 / 2 2 / 1 3", {"1-2": 2}, "differ between their two ends"),
    "a name with nverts in it": ("converts.txt", "a b / b c", PLAIN, ""),
}
REFUSED = {
    "a hyperedge in GraphML": ("a.xml", graphml("", '<hyperedge><endpoint node="c"/></hyperedge>'), "hyperedge"),
    "code for a weight": ("a.txt", "a b {'weight': open('made', 'w')}", "is not a number"),
    "a cut dictionary": ("a.txt", "a b {} / b c {'weight': 2", "line 2"),
    "cut GML": ("a.gml", "graph [ node [ id 1 ", "not valid GML"),
    "cut GEXF": ("a.gexf", "<gexf><graph>", "not valid GEXF"),
    "a Pajek id past its count": ("a.net", "*Vertices 2 / *Edges / 1 3", "line 3"),
    "SIF with no partner": ("a.sif", "a pp", "line 1"),
    "DOT": ("a.dot", "digraph G { / a -> b / }", "Graphviz DOT"),
    "JSON": ("a.txt", '{"nodes": [], / "links": []}', "it is JSON"),
    "a web page": ("a.csv", "<!DOCTYPE html> / <html lang='en'>", "a web page"),
    "METIS that declares millions": ("a.graph", "9000000 0", "each needs a line"),
    "METIS that declares more": ("a.graph", "60000000 0", "limit"),
    "hMETIS that declares more": ("a.hgr", "1 60000000 / 1 2", "limit"),
}


@pytest.mark.parametrize("kind", READ)
def test_read(cli, kind):
    name, text, edges, note = READ[kind]
    run = cli(f"sparsify {write(name, text)} -o out.tsv")
    assert run.status == 0 and written_edges("out.tsv") == edges and note in run.err
    assert not Path("made").exists()


@pytest.mark.parametrize("kind", REFUSED)
def test_refused(cli, kind):
    name, text, message = REFUSED[kind]
    run = cli(f"sparsify {write(name, text)} -o out.txt")
    assert run.status == 2 and name in run.err and message in run.err
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize("save", [nx.write_gml, nx.write_gexf, nx.write_pajek, nx.write_edgelist, nx.write_graphml])
def test_what_networkx_writes(tmp_path, save):
    graph = nx.les_miserables_graph()
    save(graph, tmp_path / "a")
    expected = {"-".join(sorted((a, b))): weight for a, b, weight in graph.edges(data="weight")}
    g = gs.read_graph(tmp_path / "a")
    assert edges_of(g) == expected and [note.code for note in g.report.notes] == ["read"]


def test_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    run = cli(f"info {write('a.gml', 'graph [ node [ id 1 ] ]')}")
    assert run.status == 2 and "'formats' extra" in run.err


def test_a_networkx_graphs_other_numbers_get_a_note():
    graph = nx.Graph([("a", "b", {"km": 3})])
    assert "weight='km'" in gs.sparsify(graph).report.notes[0]


def test_graphml_in_a_code_page_and_on_one_long_line(tmp_path):
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>\n' + graphml("", '<edge source="é" target="b"/>')
    (tmp_path / "a").write_bytes(
        text.replace("<graph>", "<graph>" + f"<desc>{'x' * 9000}</desc>" * 2000).encode("latin-1")
    )
    assert edges_of(gs.read_graph(tmp_path / "a")) == {"b-é": 1, "b-c": 1}


def test_matlab(tmp_path):
    path = tmp_path / "a.mat"
    matrix = gs.Sparsifier(3, [0, 1], [1, 2], [2.5, 1]).to_scipy().tocsc()
    for variables in ({"A": matrix, "info": np.ones((3, 7))}, {"Problem": {"name": "x", "A": matrix}}):
        scipy.io.savemat(path, variables, do_compression=True)
        assert edges_of(gs.read_graph(path)) == {"1-2": 2.5, "2-3": 1}
    scipy.io.savemat(path, {"A": matrix, "B": 2 * matrix.toarray()})
    with pytest.raises(gs.InputError, match="'A', 'B'; choose one, as in weight='A'"):
        gs.read_graph(path)
    assert edges_of(gs.read_graph(path, weight="B")) == {"1-2": 5, "2-3": 2}


def test_hmetis_with_a_padded_code(tmp_path):
    assert gs.read_hypergraph(write(tmp_path / "a.hgr", "1 3 01 / 5 1 2 3")).weight.tolist() == [5]


def test_binary_formats_that_are_not_read_are_named(cli):
    write("a.txt", "0 1")
    for name, member in (("a.zip", "a.txt"), ("a.xlsx", "[Content_Types].xml"), ("a.pt", "a/data.pkl")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.write("a.txt", member)
    with tarfile.open("a.tgz", "w:gz") as archive:
        archive.add("a.txt")
    Path("a.pkl").write_bytes(pickle.dumps(nx.path_graph(3)))
    Path("a.mat").write_bytes(b"MATLAB 7.3 MAT-file" + bytes(500))
    pyarrow.feather.write_feather(pa.table({"a": [1]}), "a.feather")
    named = {
        "zip": "zip",
        "xlsx": "Excel",
        "pt": "PyTorch",
        "tgz": "tar",
        "pkl": "pickle",
        "mat": "7.3",
        "feather": "Feather",
    }
    for suffix, word in named.items():
        run = cli(f"info a.{suffix}")
        assert run.status == 2 and word in run.err and "does not read" in run.err


def test_a_binary_stream_is_not_taken_for_one_of_those(tmp_path):
    (tmp_path / "a").write_bytes(struct.pack("<IQBII", 0x950480, 1, 0, 0, 1))  # it starts as a pickle does
    assert gs.EdgeReader(tmp_path / "a").n == 0x950480
    assert len(next(iter(gs.EdgeReader(tmp_path / "a"))).u) == 1


def peak_while_refusing(read, path):
    tracemalloc.start()
    arrow = pa.proxy_memory_pool(usual := pa.default_memory_pool())
    pa.set_memory_pool(arrow)
    try:
        with pytest.raises(gs.InputError, match="limit"):
            read(path)
        return tracemalloc.get_traced_memory()[1] + arrow.max_memory()
    finally:
        tracemalloc.stop()
        pa.set_memory_pool(usual)
        POOLS.append(arrow)


POOLS = []  # a pool must outlive what was taken from it


def test_small_files_that_unpack_to_gigabytes_are_refused_in_little_memory(tmp_path):
    blanks = gzip.compress(b" " * 2**24)
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(b'{"incidences": [') + blanks * 200)
    (tmp_path / "a.graphml.gz").write_bytes(gzip.compress(b"<graphml><node id='") + blanks * 200)
    repeated = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 100_000])
    table = pa.table({"source": repeated, "target": repeated})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet", compression="zstd", store_schema=False)
    assert peak_while_refusing(gs.read_hypergraph, tmp_path / "a.json.gz") < 2**27
    for name in ("a.graphml.gz", "a.parquet"):
        assert peak_while_refusing(gs.read_graph, tmp_path / name) < 2**27
