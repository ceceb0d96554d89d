"""Formats that people have, and that we do not read. Each is named, with the way out."""

import re

from gpusketch.io.inputs import Input

_AS_TABLE = "save its edges as CSV or Parquet"
_UNPACK = "unpack it, and give the files or the folder"
_CONVERT = "save it as GraphML or an edge list"

_BY_BYTES = {
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "save it with -v7"),
    rb"\x89HDF\r\n": ("an HDF5 file", _AS_TABLE),
    rb"(?s)PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/)": ("an Excel workbook", "save the sheet as CSV"),
    rb"(?s)PK\x03\x04.{26}mimetype": ("an OpenDocument file", "save the sheet as CSV"),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", "save the sheet as CSV"),
    rb"(?s)PK\x03\x04.{26}[^/]{0,200}/data\.pkl": ("a PyTorch file", "load it, and pass it to gpusketch.sparsify"),
    rb"\x80\x04\x95|\x80\x05\x95|\x80[\x02\x03][c}\]]": (
        "a Python pickle",
        "load it, and pass it to gpusketch.sparsify",
    ),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|\x04\x22\x4d\x18": ("a 7z, RAR or LZ4 archive", _UNPACK),
    rb"ARROW1\0\0|FEA1\0": ("an Arrow or Feather file", _AS_TABLE),
    rb"ORC[\x00-\x08\x0b-\x1f]|Obj\x01": ("an ORC or Avro file", _AS_TABLE),
    rb"SQLite format 3\0": ("an SQLite database", _AS_TABLE),
    rb"(RD[XA][23]\n)?X\n\0\0\0[\x02\x03]": ("an R data file", _AS_TABLE),
    rb"\xe2\x9b\xbe gt": ("a graph-tool file", _CONVERT),
}
_BY_TEXT = {
    r"(?:\s*+//.*+\n)*+\s*(strict\s+)?(di)?graph(\s+(\w+|\"[^\"]*\"))?\s*\{": ("a Graphviz DOT file", _CONVERT),
    r"\s*(\[\s*)?\{\s*\"[^\"]*\"\s*:": ("JSON", f"{_CONVERT}; a hypergraph in HIF must end in .json or .hif"),
    r">>(graph6|sparse6|digraph6)<<": ("in graph6 or sparse6", _CONVERT),
    r"(?:#.*+\n)*+LEDA\.GRAPH": ("a LEDA graph", _CONVERT),
    r"(?i)dl[\s,]+n\s*=": ("a UCINET DL file", _CONVERT),
    r"(?i)nodedef>": ("a GUESS GDF file", _CONVERT),
    r"\(tlp\s+\"": ("a Tulip file", _CONVERT),
    r".*\n.*\n[RPIrpi][SUsu][Aa] +\d+ +\d+ +\d+": ("a Harwell-Boeing matrix", "save it as Matrix Market"),
    r"(?i)\s*<(!doctype html|html)\b": ("a web page", "download the data itself"),
    r"version https://git-lfs": ("a Git LFS pointer", "fetch the file with git lfs pull"),
}


def _refuse(file: Input, found: list[tuple[str, str]]) -> None:
    for what, cure in found:
        raise file.error(f"it is {what}, which gpusketch does not read; {cure}")


def refuse_unread_binary(file: Input) -> None:
    _refuse(file, [told for pattern, told in _BY_BYTES.items() if re.match(pattern, file.head)])


def refuse_unread_text(file: Input) -> None:
    _refuse(file, [told for pattern, told in _BY_TEXT.items() if re.match(pattern, file.opening)])
