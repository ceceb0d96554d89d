import pytest
import xgi

import gpusketch as gs


@pytest.mark.parametrize("name", ["h.hgr", "h.json.gz", "h.hyperedges", "h-nverts.txt"])
def test_files_and_xgi_round_trip(name, tmp_path):
    g = gs.Hypergraph(5, [[0, 1, 2], [2, 3], [4, 0]], [1, 0.25, 3], names=["#a", "007", "b c", "d,e", "é"])
    gs.write_hypergraph(g, tmp_path / name)
    for back in (gs.read_hypergraph(tmp_path / name), gs.Hypergraph.from_xgi(g.to_xgi())):
        assert (back.names.tolist(), back.hyperedges, back.weight.tolist()) == (
            g.names.tolist(),
            g.hyperedges,
            [1, 0.25, 3],
        )


def test_xgi_reads_our_hif(tmp_path):
    gs.write_hypergraph(gs.Hypergraph(4, [[0, 1, 2]], 2.5), tmp_path / "h.json")
    read = xgi.read_hif(tmp_path / "h.json")
    assert (read.num_nodes, read.edges.members(), read.edges[0]["weight"]) == (4, [{0, 1, 2}], 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "vertices", "count"),
    [("NDC-classes-nverts.txt", 1161, 49_724), ("ibm01.hgr.gz", 12_752, 14_111), ("diseasome.json", 516, 938)],
)
def test_real_hypergraphs_through_the_command(cli, data, name, vertices, count):
    facts = cli("sparsify -o out.json --json", data / name).json
    assert (facts["vertices"], facts["updates"], facts["warnings"]) == (vertices, count, [])
    checked = cli("check --json", data / name, "out.json").json
    assert checked["error"] <= 0.5 and checked["lower_bound"]
