"""The one rule for columns: what it reads, what it says, and that its cures work."""

from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusketch as gs
from tests.io.support import cures_in, edges_of, write, written_edges

CHAIN = {"10-20": 1, "20-30": 1}
LETTERS = {"a-b": 1, "b-c": 1}

# The file, the graph, and what a note must say.
READ = {
    "R's row names": ('"","V1","V2" / "1",10,20 / "2",20,30', CHAIN, "header"),
    "R's row names, untitled": ('"V1" "V2" / "1" 10 20 / "2" 20 30', CHAIN, None),
    "pandas' numbered columns": (",0,1 / 0,10,20 / 1,20,30 / 2,20,30", {"10-20": 1, "20-30": 2}, "header"),
    "an edge id": ("~id,~start_id,~end_id / 900,10,11", {"10-11": 1}, "'~id'"),
    "an amount": ("id,source,target,amount / x,a,b,3", {"a-b": 3}, None),
    "other numbers": ("source,target,miles / a,b,3 / b,c,4", LETTERS, "--weight miles"),
    "a second weight": ("source,target,score,weight / a,b,3,4", {"a-b": 4}, "--weight score"),
    "a titled weight after unknown ends": ("p,q,rank,weight / a,b,3,4", {"a-b": 4}, "--weight rank"),
    "a titled time after unknown ends": ("p,q,time / a,b,1082040961 / b,c,1082040962", LETTERS, "header"),
    "a duration": ("p,q,time / a,b,3", {"a-b": 3}, "--columns source,target,time"),
    "a header again": ("src,dst / a,b / src,dst / b,c", LETTERS, None),
    "a short header again": ("u,v / 10,20 / u,v / 20,30", CHAIN, None),
    "an unknown header again": ("p,q,kg / a,b,1 / p,q,kg / b,c,1", LETTERS, "header"),
    "a header behind #": ("#node1\tnode2\tid\tscore / A\tB\tx\t0.5", {"A-B": 0.5}, None),
    "a header behind # and a space": ("# node1 node2 id score / A B x 0.5", {"A-B": 0.5}, None),
    "a comment that names the ends": ("# src dst miles / a b 3", {"a-b": 3}, None),
    "words that may be a header": ("gene1,gene2 / a,b", {"gene1-gene2": 1, "a-b": 1}, "--header"),
    "counts in a small file": ("4 2 / 0 1 / 2 3", {"2-4": 1, "0-1": 1, "2-3": 1}, "--format zeppelin-text"),
    "two spellings": ("1e+05 7 / 100000 7", {"1e+05-7": 1, "100000-7": 1}, "100000 and 1e+05"),
    "ops saved as floats": ("source,target,op / a,b,1.0 / b,c,1.0 / c,d,1.0 / c,d,-1.0", LETTERS, None),
    "a comment over quotes": ('#made,by hand / "a",b / b,c', LETTERS, "title"),
    "a tag among quotes": ('"a",b / #x,b', {"a-b": 1, '"#x"-b': 1}, None),
    "a lost column": ("id,target,weight / e1,a,2", {"a-e1": 2}, "names only one end"),
    "an end called w": ("v,w,km / 10,20,3", {"10-20": 3}, "header"),
    "a star": ("0 1 2 / 0 2 3 / 0 3 1", {"0-1": 2, "0-2": 3, "0-3": 1}, None),
    "a weighted path": ("0 1 2 / 1 2 3 / 2 3 1", {"0-1": 2, "1-2": 3, "2-3": 1}, None),
    "a log or ratings": ("20 1 2 / 40 1 2 / 60 2 3", {"1-20": 2, "1-40": 2, "2-60": 3}, "--columns _,source,target"),
}


@pytest.mark.parametrize("kind", READ)
def test_read(cli, kind):
    text, edges, note = READ[kind]
    run = cli(f"sparsify {write('a.txt', text)} -o out.tsv")
    assert run.status == 0 and written_edges("out.tsv") == edges
    said = [line for line in run.err.splitlines() if "was kept" not in line and "repeated" not in line]
    assert note in run.err if note else said == []


CONTACTS = {"11-12": 2, "12-13": 1}

# The file, and the graph that each cure in its message gives.
CURES = {
    "a time first": ("20 11 12 / 40 11 12 / 60 12 13", [CONTACTS, {"11-20": 12, "11-40": 12, "12-60": 13}]),
    "a time first, and classes": (
        "20 11 12 MED ADM / 40 11 12 MED ADM / 60 12 13 ADM NUR",
        [CONTACTS, {"11-20": 12, "11-40": 12, "12-60": 13}],
    ),
    "a time before words": ("20 a b / 40 b c", [LETTERS, {"20-a": 1, "40-b": 1}]),
    "row numbers": ("0,11,12 / 1,11,12 / 2,12,13", [CONTACTS, {"0-11": 12, "1-11": 12, "12-2": 13}]),
    "a pair of titles": ("when,p1,p2 / 5,10,20 / 6,20,30", [CHAIN, {"10-5": 20, "20-6": 30}]),
    "a relation between": ("a knows b / b likes c", [LETTERS, {"a-knows": 1, "b-likes": 1}]),
    "a relation after": ("a b knows / b c likes", [LETTERS, {"b-knows": 1, "c-likes": 1}]),
    "many scores": ("p1 p2 text_score combined_score / a b 1 700 / b c 2 800", [{"a-b": 700, "b-c": 800}, LETTERS]),
    "many numbers": ("a b 1 700 / b c 2 800", [{"a-b": 700, "b-c": 800}, LETTERS]),
    "times or weights": ("a b 1082040961", [{"a-b": 1}, {"a-b": 1082040961}]),
    "fractions first": ("0.5 a b / 1.5 b c", [{"a-b": 0.5, "b-c": 1.5}, {"0.5-a": 1, "1.5-b": 1}]),
    "a weight first": ("weight,p,q / 7,10,20", [{"10-20": 7}]),
    "a negative weight": ("a b 1 / b c 1 / b c -1", [{"a-b": 1, "b-c": 1}, {"a-b": 1, "b-c": 2}, {"a-b": 1}]),
    "thousands or decimals": ("a\tb\t1,234", [{"a-b": 1234}, {"a-b": 1.234}]),
    "a header or an edge": ("p q / 10 20 / 20 30", [CHAIN, CHAIN | {"p-q": 1}]),
    "a square": ("0,1,1 / 1,0,2 / 1,2,0", [{"0-1": 1, "0-2": 1, "1-2": 2}, {"0-1": 3}]),
    "bipartite KONECT": ("% bip unweighted / 1 2", [{"1-2": 1}]),
    # These are read, with a note.
    "unused numbers": ("source,target,air miles / a,b,3", [{"a-b": 3}]),
    "counts": ("4 2 / 0 1 / 2 3", [{"0-1": 1, "2-3": 1}]),
    "counts, with ids from 1": ("4 2 / 1 2 / 3 4", [{"1-2": 1, "3-4": 1}]),
    "words that may be a header": ("gene1,gene2 / a,b", [{"a-b": 1}]),
    "a log or ratings": ("20 1 2 / 40 1 2 / 60 2 3", [{"1-2": 2, "2-3": 1}]),
    "both ways": ("a b / b a", [{"a-b": 2}]),
}


@pytest.mark.parametrize("kind", CURES)
def test_every_cure_works(cli, kind):
    text, graphs = CURES[kind]
    first = cli(f"sparsify {write('a.txt', text)} -o out.tsv")
    assert Path("out.tsv").exists() == (first.status == 0) and first.status in (0, 2)
    found = []
    for cure in cures_in(first.err):
        run = cli("sparsify a.txt -o out.tsv", *cure)
        assert run.status == 0, (cure, run.err)
        found.append(written_edges("out.tsv"))
    assert found == graphs


@pytest.mark.parametrize(
    "text, flags, edges",
    [
        ("id,start,end,kind / r1,n1,n2,KNOWS", "--columns _,source,target,_", {"n1-n2": 1}),
        ("#node1\tnode2\tid\tscore / A\tB\tx\t0.5", "--header", {"A-B": 0.5}),
        ("# node1 node2 id score / A B x 0.5", "--header", {"A-B": 0.5}),
        ("# p q low high / A B 1 5", "--weight high", {"A-B": 5}),
        ("p,q,x,y / A,B,1,5", "--columns source,target --weight Y", {"A-B": 5}),
    ],
)
def test_flags(cli, text, flags, edges):
    assert cli(f"sparsify {write('a.txt', text)} -o out.tsv {flags}").status == 0
    assert written_edges("out.tsv") == edges


@pytest.mark.parametrize(
    "text, flags, message",
    [
        ("source,target,x / a,b,1", "--weight y", "no such column; there are 'source', 'target', 'x'"),
        ("a b 1 2", "--columns source,target,weight --weight 4", "disagree"),
        ("p edge 2 1 / e 1 2", "--weight w", "has no columns"),
    ],
)
def test_a_weight_that_cannot_be_used_is_refused(cli, text, flags, message):
    run = cli(f"sparsify {write('a.txt', text)} -o out.tsv {flags}")
    assert run.status == 2 and message in run.err


def test_what_was_read_is_told_everywhere(cli):
    write("a.csv", "id,src,dst,amount / x,a,b,3")
    told = "read as csv: source 'src', target 'dst', weight 'amount' (by title); left: 'id'"
    facts = {"format": "csv", "source": "src", "target": "dst", "weight": "amount", "left": ["id"]}
    for command in ("sparsify a.csv -o out.tsv", "info a.csv", "sketch a.csv -o a.sketch", "mincut a.csv"):
        assert told in cli(command).out
        assert cli(f"{command} --json").json["read"] == [facts]
    assert told in gs.EdgeReader("a.csv").notes and told in gs.summarise("a.csv").sparsify().report.notes
    assert told.replace("csv", "a table") in gs.sparsify(pd.read_csv("a.csv")).report.notes


def saved(rows, path):
    np.savetxt(path, rows, "%d")
    return path


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("people, step", [(8, 20), (75, 20), (300, 300)])
def test_a_contact_log_is_refused_and_then_read(tmp_path, seed, people, step):
    rng = np.random.default_rng(seed)
    pairs = rng.choice([1, 1100][seed % 2] + np.arange(people), (3000, 2))
    pairs = np.sort(pairs[pairs[:, 0] != pairs[:, 1]])
    times = 2000 + step * np.sort(rng.integers(0, 2000, len(pairs)))
    path = saved(np.column_stack([times, pairs]), tmp_path / "log")
    try:
        said = " ".join(gs.read_graph(path).report.notes)
        assert people == 300 and not seed % 2  # ids from 1 look like counts, and the sample may be too short to tell
    except gs.InputError as error:
        said = str(error)
    assert "columns='_,source,target'" in said
    g = gs.read_graph(path, columns="_,source,target")
    assert g.n == people and g.weight.sum() == len(pairs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("left, right", [(0, 0), (0, 1000), (1000, 1), (1, 41)])
@pytest.mark.parametrize("size, heaviest", [(5, 5), (40, 5), (40, 40), (40, 2000), (300, 100)])
def test_sorted_and_bipartite_lists_read_as_they_are(tmp_path, seed, left, right, size, heaviest):
    rng = np.random.default_rng(seed)
    u, v = np.nonzero(rng.random((size, size)) < [0.05, 0.5][seed % 2] + 2 / size)
    u, v = (u[u < v], v[u < v]) if left == right else (u + left, v + right)
    rows = np.column_stack([u, v, rng.integers(1, heaviest + 1, len(u))])[u != v]
    path = saved(rows[np.argsort(rows[:, seed // 5], kind="stable")], tmp_path / "list")
    assert gs.read_graph(path).weight.sum() == rows[:, 2].sum()


def test_counts_that_fit_a_large_file_are_recognised(tmp_path):
    for count in (200, 40_000):
        edges = np.random.default_rng(0).integers(0, 300, (count, 2))
        g = gs.read_graph(saved([(310, count), *edges], tmp_path / "a"))
        assert g.n == 310 and g.weight.sum() == (edges[:, 0] != edges[:, 1]).sum()
        assert 310 in gs.read_graph(saved([(310, count + 1), *edges], tmp_path / "a")).names
    downhill = [(k + 1, k) for k in range(200, -1, -1)]  # its first edge fits by accident
    assert len(gs.read_graph(saved(downhill, tmp_path / "a")).u) == 201


TITLES = [("source", "target"), ("From", "To"), ("p1", "p2"), ("left", "right")]
EXTRAS = ["weight", "amount", "miles", "time", "id", "kind"]


@st.composite
def tables(draw):
    count = draw(st.integers(4, 40))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    ends = rng.integers(10, 30, (2, count))
    names = np.char.add("v", ends.astype(str)) if draw(st.booleans()) else ends
    columns = dict(zip(draw(st.sampled_from(TITLES)), names, strict=True))
    for title in draw(st.lists(st.sampled_from(EXTRAS), min_size=1, max_size=3, unique=True)):
        others = {"time": 10**9 + 20 * np.arange(count), "id": np.arange(count), "kind": ["x"] * count}
        columns[title] = others.get(title, rng.integers(1, 40, count) / 8)
    order = draw(st.permutations(list(columns))) if draw(st.booleans()) else list(columns)
    return pd.DataFrame(columns)[order]


def outcome(read):
    try:
        g = read()
    except gs.InputError:
        return "refused"
    if any("." in pair for pair in edges_of(g)):  # text and pandas can have such names, and Parquet cannot
        return "refused"
    return edges_of(g), sorted(
        note.code for note in g.report.notes if note.code in ("unused-numbers", "doubtful-columns")
    )


@pytest.fixture(scope="module")
def client():
    with gs.distributed.connect(workers=2) as client:
        yield client


@pytest.mark.slow
@given(tables())
def test_one_table_gives_one_graph_from_every_source(tmp_path_factory, client, table):
    folder = tmp_path_factory.mktemp("table")
    if not table.select_dtypes("number").shape[1] and "source" not in table:
        return  # in text, nothing tells such a header from an edge
    for suffix, save in (("csv", pd.DataFrame.to_csv), ("parquet", pd.DataFrame.to_parquet)):
        save(table, folder / f"whole.{suffix}", index=False)
        (folder / suffix).mkdir()
        for at, part in enumerate((table[:0], table[:1], table[1:3], table[3:])):
            save(part, folder / suffix / f"part-{at}.{suffix}", index=False)
    expected = outcome(lambda: gs.sparsify(table))
    assert outcome(lambda: gs.sparsify(pa.Table.from_pandas(table))) == expected
    for name in ("whole.csv", "whole.parquet", "csv", "parquet"):
        assert outcome(lambda path=folder / name: gs.read_graph(path)) == expected, name
    on_workers = outcome(lambda: gs.summarise(folder / "csv", gs.InsertionSparsifier, client=client).sparsify())
    assert on_workers == expected


@pytest.mark.slow
def test_the_decimal_mark_is_settled_once_for_all_workers(tmp_path, client):
    rows = [f"{k % 50}\t{50 + k % 7}\t{'2,5' if k < 10 else '1.200' if k > 150_000 else '3'}\n" for k in range(160_000)]
    (tmp_path / "a.tsv").write_text("".join(rows))
    shared = gs.summarise(tmp_path / "a.tsv", client=client)
    assert shared.weight_range == (2.5, 1200) and shared == gs.summarise(tmp_path / "a.tsv")


def test_a_pandas_index(tmp_path):
    table = pd.DataFrame({"a": [10, 10, 11], "b": [11, 11, 12], "weight": [3, 4, 1]})
    expected = {"10-11": 7, "11-12": 1}
    grouped = table.groupby(["a", "b"]).sum()
    forms = [grouped, grouped.rename(columns={"weight": "n"}), grouped.rename_axis([None, None])]
    forms += [table.set_index("a"), table.iloc[::-1], table.set_axis(pd.Index([7, 9, 8], name="edge"))]
    for form in forms:
        form.to_parquet(tmp_path / "a.parquet")
        assert edges_of(gs.read_graph(tmp_path / "a.parquet")) == edges_of(gs.sparsify(form)) == expected
    assert edges_of(gs.sparsify(grouped["weight"])) == expected


def test_decimals_and_uuids(tmp_path):
    a, b = (UUID(int=7**k) for k in (40, 41))
    ends = [pa.array([name.bytes], pa.binary(16)) for name in (a, b)]
    if hasattr(pa, "uuid"):
        ends[0] = ends[0].cast(pa.uuid())
    table = pa.table([*ends, pa.array([Decimal("2.50")])], ["source", "target", "amount"])
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    assert edges_of(gs.read_graph(tmp_path / "a.parquet")) == edges_of(gs.sparsify(table)) == {f"{a}-{b}": 2.5}


def test_a_table_in_memory_takes_the_same_cures():
    log = pd.DataFrame([(20, 11, 12), (40, 11, 12), (60, 12, 13)] * 2, columns=list("xyz"))
    with pytest.raises(gs.InputError, match="columns='_,source,target'"):
        gs.sparsify(log.sort_values("x"))
    for g in (gs.sparsify(log, columns="_,source,target"), gs.summarise(log, columns="_,source,target").sparsify()):
        assert edges_of(g) == {"11-12": 4, "12-13": 2}
    with pytest.raises(gs.InputError, match="columns is for a table"):
        gs.sparsify(np.eye(5), columns="source,target")


def test_a_folder_of_parts(cli):
    Path("parts/day=2").mkdir(parents=True)
    for name in ("_SUCCESS", ".part-0.csv.crc", "part-3.csv"):
        Path("parts", name).write_bytes(b"crc\0" * name.endswith("crc"))
    write("parts/day=2/part-10.csv", "source,target,weight / a,b,1")
    write("parts/part-1.csv", "weight,target,source / 1,c,b")
    assert cli("sparsify parts -o out.tsv").status == 0 and written_edges("out.tsv") == LETTERS
    assert "also an input" in cli("sparsify parts -o parts/part-1.csv").err
    write("parts/README.md", "these are parts")
    assert "different suffixes" in cli("sparsify parts -o out.tsv").err
