"""The answer to a minimum cut."""

from dataclasses import dataclass, field

from gpusketch.core.arrays import Mask
from gpusketch.results.report import Report


@dataclass(frozen=True, eq=False)
class Cut:
    """A cut of a graph.

    Attributes
    ----------
    value : float
        The weight that crosses it.
    side : ndarray of bool
        A mask of the vertices on its smaller side.
    report : Report
        How it was found.

    Examples
    --------
    >>> cut = gs.Sparsifier(3, [0, 1], [1, 2], [5, 2]).min_cut()
    >>> cut.value, cut.side.tolist()
    (2.0, [False, False, True])
    """

    value: float
    side: Mask
    report: Report = field(default_factory=Report, repr=False)
