"""Files of a hypergraph as a source."""

from collections.abc import Iterator

from gpusketch.io.files import FileSource, Paths
from gpusketch.io.formats import FORMATS, HYPERGRAPH_FORMATS
from gpusketch.io.formats.detect import named_format, read_hyperedge_chunks
from gpusketch.io.formats.hypergraph import simplices
from gpusketch.io.names import FILE_CHANGED, NameList, NameSet, Vertices, given_vertices
from gpusketch.sampling.hyperedge_batch import HyperedgeBatch, check_ragged
from gpusketch.summary import Accepts


class HypergraphFiles(FileSource[HyperedgeBatch]):
    """It scans the files for their vertices, unless it is told them."""

    items = "hyperedges"

    def __init__(
        self, paths: Paths, *, vertices: int | None = None, names: NameList | None = None, **options: object
    ) -> None:
        super().__init__(paths, options)
        by_set = {simplices.sibling(part.path, "nverts") or at: part for at, part in enumerate(self.parts)}
        self.parts = list(by_set.values())  # both files of a pair may be named
        if vertices is None and names is None:
            self._vertices = self._scan()
        else:
            known = FORMATS.get(self.options.format or "") or named_format(HYPERGRAPH_FORMATS, self.parts[0].label)
            self._vertices = given_vertices(vertices, names, self.options, known.first_id if known else 0)
        self.n = self._vertices.n
        self.names = self._vertices.names

    def _scan(self) -> Vertices:
        self.spool()
        seen = NameSet()
        for chunk in self.read("scanning", read_hyperedge_chunks):
            seen.add(chunk.members)
            seen.add(chunk.declared)
        return Vertices(seen.sorted(), FILE_CHANGED)

    def batches(self, accepts: Accepts) -> Iterator[HyperedgeBatch]:
        for chunk in self.read("reading", read_hyperedge_chunks):
            if len(chunk.sizes):
                members = self._vertices.positions(chunk.members, chunk.blame)
                yield check_ragged(self.n, chunk.sizes, members, chunk.weight)
