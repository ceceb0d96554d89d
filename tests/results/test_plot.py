import numpy as np
import pytest

import gpusketch as gs
from gpusketch import gallery
from tests.support.oracles import dense_error


def test_plot_shows_the_spectrum_in_its_band(tmp_path):
    g = gallery.barbell(200).graph()
    figure = gs.plot(h := gs.sparsify(g), tmp_path / "p.png", g)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert np.abs(figure.axes[1].lines[1].get_ydata() - 1).max() == pytest.approx(dense_error(g, h))
    assert len(gs.plot(gs.Sparsifier(2, [], [], names=["$a", "b"]), tmp_path / "q.svg").axes) == 1
