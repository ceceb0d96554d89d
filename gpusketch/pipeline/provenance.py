"""What a sweep's rows were made from. It is kept beside the table, so that a resume can refuse a change."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gpusketch.core.errors import InputError
from gpusketch.core.messages import option
from gpusketch.core.progress import log
from gpusketch.core.storage import State, atomic_path
from gpusketch.io.files import contents_identity, files_of


def provenance_path(table: str) -> str:
    return table + ".inputs"


class Provenance:
    """For each input of a table: the checksums of its files, and the flags that its runs share."""

    def __init__(self, table: str, inputs: Iterable[str], flags: Mapping[str, Any]) -> None:
        self._table = table
        self._path = provenance_path(table)
        self._names_file = flags.get("names")
        shared = dict(flags) | ({"names": contents_identity(self._names_file)} if self._names_file else {})
        self._records: dict[str, State] = {name: {"files": contents_identity(name), "flags": shared} for name in inputs}

    def _refusal(self, problem: str, cure: str = "Restore it") -> InputError:
        return InputError(
            f"cannot resume from {self._table}: {problem}. {cure}, or leave out {option('resume')} to start afresh"
        )

    def _read(self) -> dict[str, State]:
        if not os.path.exists(self._path):
            return {}
        try:
            with open(self._path, encoding="utf-8-sig") as stream:
                records = json.load(stream)
            return {name: {"files": saved["files"], "flags": dict(saved["flags"])} for name, saved in records.items()}
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            cure = "Remove it if no input or flag has changed"
            raise self._refusal(f"{self._path} is damaged ({error})", cure) from error

    def _check_same(self, name: str, earlier: State) -> None:
        now = self._records[name]
        if earlier["files"] != now["files"]:
            raise self._refusal(f"{name} has changed since its rows were written")
        for flag in earlier["flags"] | now["flags"]:
            if earlier["flags"].get(flag) != now["flags"].get(flag):
                raise self._refusal(f"{option(flag)} has changed since the rows of {name} were written")

    def _check_older(self, name: str) -> None:
        """Without a record, as for a table of release 0.2.0, only the files' times can tell."""
        files = files_of(name) + ([self._names_file] if self._names_file else [])
        for file in filter(os.path.exists, files):
            if os.path.getmtime(file) > os.path.getmtime(self._table):
                cure = f"If its contents are the same, run `touch {self._table}`"
                raise self._refusal(f"{file} is newer than the table", cure)
        log.warning("nothing records the flags of the rows of %s in %s; they are taken to be these", name, self._table)

    def resume(self, finished: set[str]) -> None:
        """Refuse if an input whose rows are `finished` has changed, or its flags have."""
        earlier = self._read()
        for name in self._records:
            if name in finished and name in earlier:
                self._check_same(name, earlier[name])
            elif name in finished:
                self._check_older(name)
        self._records = earlier | self._records

    def remove(self) -> None:
        Path(self._path).unlink(missing_ok=True)

    def save(self) -> None:
        with atomic_path(self._path) as temporary:
            temporary.write_text(json.dumps(self._records) + "\n")
