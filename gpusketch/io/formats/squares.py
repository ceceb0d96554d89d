"""A small square of numbers, which could be an adjacency matrix or an edge list."""

import numpy as np

from gpusketch.core.messages import option


def could_be_table(cells: list[list[str]]) -> bool:
    """Whether it is symmetric with one value on its diagonal, as an adjacency matrix is."""
    square = np.array([[str(cell) for cell in row] for row in cells])  # as text, nan equals nan
    return bool((square == square.T).all() and len(set(square.diagonal())) == 1)


def table_or_edges() -> str:
    cure = f"give {option('format', 'table')} or {option('format', 'edges')}"
    return f"could be an adjacency matrix or an edge list; {cure}"
