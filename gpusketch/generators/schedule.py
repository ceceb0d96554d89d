"""The order of a synthetic stream: its edges, and its decoys' insertions and deletions, a piece at a time."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from gpusketch.core.arrays import ceil_divide

PIECE_PLACES = 2**22  # at most. A launch of this size fills a GPU, and is large enough for ingest to sort by vertex
MIN_ROUNDS = 8  # so that even a small stream mixes its insertions and deletions
ROUNDS_PER_LIFETIME = 8  # a decoy lives for an eighth of the stream


class Role(Enum):
    EDGES = 0
    INSERTED_DECOYS = 1
    DELETED_DECOYS = 2


class Piece(NamedTuple):
    role: Role
    places: range  # among the edges, or among the decoys


@dataclass(frozen=True)
class Schedule:
    """Each round has a piece of each role. Its deletions are an earlier round's decoys."""

    edge_places: int
    decoys: int

    @property
    def _rounds(self) -> int:
        least = MIN_ROUNDS if self.decoys else 1
        return max(ceil_divide(max(self.edge_places, self.decoys), PIECE_PLACES), least)

    @property
    def _lifetime(self) -> int:
        return self._rounds // ROUNDS_PER_LIFETIME

    def pieces(self) -> list[Piece]:
        pieces = (self._piece(turn, role) for turn in range(self._rounds + self._lifetime) for role in Role)
        return [piece for piece in pieces if piece.places]

    def _piece(self, turn: int, role: Role) -> Piece:
        if role is Role.DELETED_DECOYS:
            turn -= self._lifetime
        if not 0 <= turn < self._rounds:
            return Piece(role, range(0))
        total = self.edge_places if role is Role.EDGES else self.decoys
        return Piece(role, range(total * turn // self._rounds, total * (turn + 1) // self._rounds))
