"""A sweep: every input by every method, ε and seed, with a row of a table for each run."""

import csv
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from gpusketch.core.errors import InputError, explained
from gpusketch.core.messages import Code, option, wording, wording_for_command
from gpusketch.core.progress import held_warnings, staged
from gpusketch.io.tables import write_csv, write_tsv
from gpusketch.io.text.fields import FORMULA
from gpusketch.io.text.output import writing
from gpusketch.linalg.streamed import ErrorBound
from gpusketch.pipeline.check import error_of_result, unsettled_warning
from gpusketch.pipeline.job import Job
from gpusketch.pipeline.provenance import Provenance

if TYPE_CHECKING:
    from distributed import Client

Row: TypeAlias = dict[str, str]

COLUMNS = (
    *("input", "method", "epsilon", "seed", "vertices", "updates", "edges", "sketch_bytes"),
    *("ingest_seconds", "recovery_seconds", "error", "backend", "warnings"),
)
SEPARATORS = {".csv": ",", ".tsv": "\t"}
FAILED = "failed: "  # a failed run's warnings start so


class Run(NamedTuple):
    input: str
    method: str
    epsilon: float
    seed: int

    def row(self, **figures: object) -> Row:
        return {name: str((self._asdict() | figures).get(name, "")) for name in COLUMNS}

    @classmethod
    def of_row(cls, row: Row) -> "Run":
        return cls(row["input"], row["method"], float(row["epsilon"]), int(row["seed"]))


def has_failed(row: Row) -> bool:
    return row["warnings"].startswith(FAILED)


def _measured(run: Run, reading: Mapping[str, Any], settings: Mapping[str, Any]) -> Row:
    job = Job([run.input], reading, {"method": run.method, "epsilon": run.epsilon, "seed": run.seed, **settings})
    result = job.sparsifier()
    error = error_of_result([run.input], reading, result, job.backend)
    report = result.report
    if isinstance(error, ErrorBound):
        report.warnings += [] if error.settled else [unsettled_warning(error)]
        error = error.error
    unused = [note for note in report.notes if note.code == Code.UNUSED_OPTION]  # the row is not what its name says
    return run.row(
        vertices=result.n,
        updates=report.updates,
        edges=len(result.weight),
        sketch_bytes=report.sketch_bytes,
        ingest_seconds=f"{job.seconds['ingest']:.4g}",
        recovery_seconds=f"{job.seconds['recovery']:.4g}",
        error=f"{error:.6g}",
        backend=report.backend,
        warnings=" | ".join(report.warnings + unused),
    )


def _row_of(
    run: Run, reading: Mapping[str, Any], settings: Mapping[str, Any], for_command: bool, folder: str | None = None
) -> Row:
    """`folder` is what a relative path starts from, on a worker."""
    path = os.path.join(folder or "", run.input)
    with wording(for_command=for_command), held_warnings() as warnings:
        try:
            located = run._replace(input=path) if os.path.exists(path) else run
            return _measured(located, reading, settings) | {"input": run.input}
        except Exception as error:  # whatever it is, the other runs go on
            return run.row(warnings=FAILED + explained(error))
        finally:
            warnings.clear()  # the row has them


def _encodable(text: str) -> str:
    """A file's name may have bytes that are no characters."""
    return text.encode(errors="replace").decode()


class Table:
    """The file is written whole after each row, and atomically, so a kill at any moment loses no row."""

    def __init__(self, path: str, runs: Sequence[Run], flags: Mapping[str, Any], resume: bool) -> None:
        """`flags` are those that were given for every run, and that no column shows."""
        self._path = path
        self._separator = SEPARATORS.get(os.path.splitext(path)[1].lower(), "")
        if not self._separator:
            raise InputError(f"a sweep's table ends in {' or '.join(SEPARATORS)}, and {path} does not")
        self._place = {run: at for at, run in enumerate(runs)}
        self._provenance = Provenance(path, dict.fromkeys(run.input for run in runs), flags)
        self._rows = self._read() if resume and os.path.exists(path) else {}
        if self._rows:
            self._provenance.resume({run.input for run, row in self._rows.items() if not has_failed(row)})
        self._is_recorded = False
        self.can_resume = bool(self._rows)  # whether the file has rows of this sweep

    def _read(self) -> dict[Run, Row]:
        try:
            with open(self._path, encoding="utf-8-sig", newline="") as stream:
                titles, *lines = (line for line in csv.reader(stream, delimiter=self._separator) if line)
            if tuple(titles) != COLUMNS:
                raise ValueError(f"its columns are not {', '.join(COLUMNS)}")
            if self._separator == ",":
                lines = [[re.sub(f"^'({FORMULA})", r"\1", field) for field in line] for line in lines]
            rows = [dict(zip(COLUMNS, line, strict=True)) for line in lines]
            for row in rows:
                if not has_failed(row):
                    list(map(float, (row[name] for name in COLUMNS[2:-2])))
            return {Run.of_row(row): row for row in rows}
        except (ValueError, csv.Error) as error:
            raise InputError(
                f"cannot resume from {self._path}: it is no sweep's table, or was changed ({error}). "
                f"Choose another name, or leave out {option('resume')} to replace it"
            ) from error

    @property
    def rows(self) -> list[Row]:
        """In the order of the runs. Those that only an earlier sweep asked for come first."""
        return [self._rows[run] for run in sorted(self._rows, key=lambda run: self._place.get(run, -1))]

    def waiting(self) -> list[Run]:
        """A run that failed is tried again."""
        return [run for run in self._place if run not in self._rows or has_failed(self._rows[run])]

    def add(self, row: Row) -> None:
        if not self._rows:  # a kill may then leave a table without its record, but never beside another's
            self._provenance.remove()
        self._rows[Run.of_row(row)] = row
        self._write()
        self.can_resume = True
        if not self._is_recorded:
            self._provenance.save()
            self._is_recorded = True

    def _write(self) -> None:
        columns = {title: np.array([_encodable(row[title]) for row in self.rows], object) for title in COLUMNS}
        with writing(self._path) as stream:
            if self._separator == ",":
                write_csv(stream, columns)
            else:
                write_tsv(stream, columns, titles_after="")


def all_runs(inputs: Sequence[str], methods: Sequence[str], epsilons: Sequence[float], seeds: int) -> list[Run]:
    return list(dict.fromkeys(itertools.starmap(Run, itertools.product(inputs, methods, epsilons, range(seeds)))))


def finished_rows(
    runs: list[Run], reading: Mapping[str, Any], settings: Mapping[str, Any], client: "Client | None"
) -> Iterator[Row]:
    """As the runs end. `settings` are those that all share. On a cluster, each run takes one worker."""
    if client is None:
        for done, run in enumerate(runs):
            with staged(f"run {done + 1} of {len(runs)}"):
                row = _row_of(run, reading, settings, wording_for_command())
            yield row
        return

    from distributed import KilledWorker, as_completed

    arguments = (reading, settings, wording_for_command(), os.getcwd())
    run_of = {client.submit(_row_of, run, *arguments, pure=False): run for run in runs}
    for future in as_completed(run_of):
        try:
            yield future.result()
        except KilledWorker:
            yield run_of[future].row(warnings=f"{FAILED}its worker died several times; give each more memory")
