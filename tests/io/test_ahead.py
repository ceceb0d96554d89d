import pytest

from gpusketch.io.ahead import one_ahead


def test_an_error_comes_after_the_items_before_it():
    def items():
        yield from (0, 1, 2)
        raise OSError("unreadable")

    seen = []
    with pytest.raises(OSError, match="unreadable"):
        seen.extend(one_ahead(items()))
    assert seen == [0, 1, 2]


def test_stopping_early_closes_the_source_after_one_more_item():
    made = []

    def items():
        try:
            while True:
                made.append(len(made))
                yield made[-1]
        finally:
            made.append("closed")

    ahead = one_ahead(items())
    assert next(ahead) == 0
    ahead.close()
    assert made == [0, 1, "closed"]
