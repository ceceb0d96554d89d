"""What the formats share whose edges carry named attributes."""

from collections.abc import Iterable, Mapping, Sequence

from gpusketch.core.arrays import Floats
from gpusketch.io.arrow import pa
from gpusketch.io.columns import SAMPLE_ROWS, Column, decide_attributes
from gpusketch.io.columns.column import MAX_COLUMNS, as_text
from gpusketch.io.inputs import Input
from gpusketch.io.text.fields import Blame, Numbers

Attributes = Mapping[str, object]


def attribute_columns(edges: Iterable[Attributes]) -> list[Column]:
    """Every edge is looked at, since an attribute may be rare."""
    values: dict[str, list[str]] = {}
    for attributes in edges:
        for title, value in attributes.items():
            own = values.setdefault(str(title), [])
            if len(own) < SAMPLE_ROWS:
                own.append(as_text(value))
    return [Column(place, title, own) for place, (title, own) in enumerate(values.items())][:MAX_COLUMNS]


def weight_title(file: Input, columns: Sequence[Column]) -> str | None:
    roles = decide_attributes(columns, file.options, file.error)
    file.reads_as(roles)
    place = roles.places.get("weight")
    return None if place is None else columns[place].title


def attribute_weights(file: Input, edges: Sequence[Attributes], title: str | None, blame: Blame) -> Floats | None:
    """An edge that lacks the attribute weighs 1, as in NetworkX."""
    if title is None or not any(title in attributes for attributes in edges):
        return None
    return Numbers(file).parse(pa.array([str(attributes.get(title, 1)) for attributes in edges]), blame)
