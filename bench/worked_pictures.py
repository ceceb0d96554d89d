"""Draws the toy examples of docs/method.md, from the numbers of examples/by_hand.py: python -m bench.worked_pictures"""

from fractions import Fraction
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from examples import by_hand

IMAGES = Path(__file__).parents[1] / "docs" / "images"
BLUE, GREY, RED, PALE = "#24496e", "#9a9a9a", "#c8372d", "#dbe9f6"
CLIQUES = {1: (-3, 0), 2: (-2, 1), 3: (-2, -1), 4: (-0.8, 0), 5: (0.8, 0), 6: (2, 1), 7: (2, -1), 8: (3, 0)}
TRIANGLES = {1: (-2.4, 1), 2: (-2.4, -1), 3: (-0.8, 0), 4: (0.8, 0), 5: (2.4, 1), 6: (2.4, -1)}


def _draw_graph(axes, title, places, styles, labels=None):
    for key, style in styles.items():
        ends = np.array([places[end] for end in divmod(key, 10)])
        axes.plot(*ends.T, **style)
        if labels and key in labels:
            axes.text(*ends.mean(axis=0), labels[key], ha="center", va="center", bbox={"color": "white", "pad": 1})
    for vertex, place in places.items():
        axes.text(*place, vertex, ha="center", va="center", bbox={"boxstyle": "circle", "fc": PALE, "ec": BLUE})
    axes.set(title=title, xlim=(-3.4, 3.4), ylim=(-1.4, 1.4), aspect="equal")
    axes.axis("off")


def _draw_tables(axes, title, tables, marked):
    texts = [
        [f"{count}, {total}".replace("-", "−") if count or total else "" for count, total in row]
        for row in tables.values()
    ]
    columns = [f"cell {cell}" for cell in range(by_hand.CELLS)]
    table = axes.table(texts, rowLabels=list(tables), colLabels=columns, cellLoc="center", bbox=(0.2, 0.1, 0.78, 0.85))
    for row, cell in marked:
        table[row + 1, cell].set_facecolor("#f6d9d5")
    axes.set_title(title, fontsize=10)
    axes.axis("off")


def tiny_sketch():
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    graphs, tables = figure.subplots(2, 3)
    cells = by_hand.sketch()
    on_level = {key: level for key, (level, _) in by_hand.HASH.items()}
    read = {"color": BLUE, "linewidth": 2}
    unread = {"color": GREY, "linestyle": ":"}

    hashed = {key: read if level else {"color": GREY} for key, level in on_level.items()}
    _draw_graph(graphs[0], "1. Hash: blue is level 1, grey is level 0", CLIQUES, hashed)
    _draw_tables(tables[0], "level 1: count, sum of keys", {f"vertex {v}": cells[v, 1] for v in (1, 2, 3, 4)}, [])
    peeled = by_hand.peel(cells, [[vertex] for vertex in CLIQUES])
    styles = {key: read if key in peeled else unread for key in on_level}
    _draw_graph(graphs[1], "2. Peel: level 1 clears, level 0 is stuck", CLIQUES, styles)
    _draw_tables(tables[1], "level 0: no cell is pure", {f"vertex {v}": cells[v, 0] for v in (1, 2, 3, 4)}, [])
    sums = {"1 to 4": cells[1:5, 0].sum(axis=0), "5 to 8": cells[5:, 0].sum(axis=0)}
    (bridge,) = by_hand.peel(cells, [[1, 2, 3, 4], [5, 6, 7, 8]])
    _draw_graph(
        graphs[2], "3. Contract: the bridge is alone", CLIQUES, styles | {bridge: {"color": RED, "linewidth": 3}}
    )
    _draw_tables(tables[2], "level 0, summed over each cluster", sums, [(0, 0), (0, 1), (1, 0), (1, 1)])
    figure.savefig(IMAGES / "tiny_sketch.png", dpi=90)


def heavy_hitters():
    figure = Figure(figsize=(12, 2.3), layout="constrained")
    rows = np.array([by_hand.incidence(key) for key in by_hand.TRIANGLES])
    for axes, pair in zip(figure.subplots(1, 3), (34, 12, 14), strict=True):
        drops = dict(
            zip(by_hand.TRIANGLES, abs(rows @ np.linalg.pinv(rows.T @ rows) @ by_hand.incidence(pair)), strict=True)
        )
        styles = {
            key: {"color": RED if key == pair else BLUE, "linewidth": 0.5 + 4 * drop} for key, drop in drops.items()
        }
        styles.setdefault(pair, {"color": RED, "linestyle": ":"})
        labels = {key: str(Fraction(drop).limit_denominator(9)) for key, drop in drops.items() if drop > 0.01}
        _draw_graph(axes, "a current from {} to {}".format(*divmod(pair, 10)), TRIANGLES, styles, labels)
    figure.savefig(IMAGES / "heavy_hitters.png", dpi=90)


if __name__ == "__main__":
    tiny_sketch()
    heavy_hitters()
