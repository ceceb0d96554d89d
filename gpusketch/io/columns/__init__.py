"""The one rule for what each column of a table means. Files and objects hand over titles and a sample of values."""

from gpusketch.io.columns.column import SAMPLE_ROWS, Column
from gpusketch.io.columns.decide import decide, decide_attributes
from gpusketch.io.columns.roles import ReadNote, Roles

__all__ = ["SAMPLE_ROWS", "Column", "ReadNote", "Roles", "decide", "decide_attributes"]
