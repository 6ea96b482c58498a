"""The rows of a what-if study on disk, so that memory stays flat and a kill loses nothing."""

import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from qanat.core.errors import InputError
from qanat.io.files import csv_bytes
from qanat.io.folder import VERDICTS, Folder
from qanat.optimize.checkpoint import Checkpoint, scratch_database
from qanat.whatif.simulators.base import ENDED_EARLY, OK, Row

CHECKPOINT, TABLE = "scenarios.sqlite", "scenarios.csv"
#: What saving the result adds to the table.
SAVED_LATER = (*VERDICTS, "scenarios.geojson")


class Rows:
    """A study's rows, the first two columns being the scenario and its status."""

    def __init__(
        self, database: sqlite3.Connection, columns: Sequence[str], ranking: Mapping[str, bool]
    ) -> None:
        self._database = database
        weakref.finalize(self, database.close)
        self._columns, self._ranking = list(columns), ranking
        #: The columns of `ranked`.
        self.header = _header(columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._database.serialize(), self._columns, dict(self._ranking))

    def __len__(self) -> int:
        return self._database.execute("SELECT count(*) FROM rows").fetchone()[0]

    def statuses(self) -> dict[str, int]:
        """How many rows have each status."""
        return dict(self._database.execute("SELECT c1, count(*) FROM rows GROUP BY c1"))

    def count_above(self, column: str, value: float | str) -> int:
        """How many rows with the status `ok` have more than `value` in a column."""
        query = f"SELECT count(*) FROM rows WHERE c1 = ? AND c{self._columns.index(column)} > ?"
        return self._database.execute(query, (OK, value)).fetchone()[0]

    def ranked(self) -> Iterator[tuple[Any, ...]]:
        """The rows, worst first; then, without a rank, those whose figures cannot be trusted."""
        keys = [
            f"c{self._columns.index(column)} {'DESC' if more_is_worse else 'ASC'} NULLS LAST"
            for column, more_is_worse in self._ranking.items()
        ]
        query = f"SELECT * FROM rows ORDER BY c1 != ?, {', '.join(keys)}, c0"
        for rank, (name, status, *rest) in enumerate(self._database.execute(query, (OK,)), 1):
            yield name, status, rank if status == OK else None, *rest

    def csv(self) -> Iterator[bytes]:
        """The ranked table, in pieces."""
        return _csv(self._columns, self.ranked())


def _unpickled(content: bytes, columns: Sequence[str], ranking: Mapping[str, bool]) -> Rows:
    database = scratch_database()
    database.deserialize(content)
    return Rows(database, columns, ranking)


class RowCheckpoint(Checkpoint):
    """Takes rows in the order of the scenarios, so their count says where to resume.

    In a `folder`, `scenarios.csv` grows beside it for whoever is watching. That table is written
    afresh from the checkpoint, so a line that a kill cut short does no harm.
    """

    def __init__(self, folder: Path | None, inputs: Sequence[Path], columns: Sequence[str]) -> None:
        self._folder, self._inputs, self._columns = folder, inputs, columns
        if folder is not None:
            _refuse_foreign(folder / TABLE)
        super().__init__(folder and folder / CHECKPOINT)

    def mark_ended_early(self, fingerprint: str) -> None:
        """Take over the rows of runs that ended during their storm: with figures, but no rank."""
        detail = f"c{self._columns.index('detail')}"
        why = "the run ended before the storm had passed, so it may hide a flood"
        # In one transaction, so that no later run takes these rows for whole ones.
        with self.writing(), self.database:
            self.database.execute(
                f"UPDATE rows SET c1 = ?, {detail} = ? WHERE c1 = ?", (ENDED_EARLY, why, OK)
            )
            self.database.execute("UPDATE study SET fingerprint = ?", (fingerprint,))
        self.fingerprint = fingerprint

    def start_table(self) -> None:
        """Show the rows so far, in place of what an earlier run left."""
        if self._folder is not None:
            folder = Folder(self._folder, self._inputs)
            folder.prepare({}, later=(TABLE, *SAVED_LATER))
            folder.begin(TABLE, _csv(self._columns, map(_unranked, self.rows())))

    def add(self, rows: Iterable[Row]) -> None:
        """Commit rows, and show them in the table."""
        values = [[_storable(row.get(column)) for column in self._columns] for row in rows]
        self.append(values)
        if self._folder is not None:
            with self.writing(), (self._folder / TABLE).open("ab") as table:
                table.write(csv_bytes(map(_unranked, values)))

    def finish(self, ranking: Mapping[str, bool]) -> Rows:
        """Rank the table, and return a copy of the rows that no later run can change."""
        copy = scratch_database()
        self.database.backup(copy)
        rows = Rows(copy, self._columns, ranking)
        if self._folder is not None:
            Folder(self._folder, self._inputs).write({TABLE: rows.csv()})
        return rows


def _header(columns: Sequence[str]) -> list[str]:
    return [*columns[:2], "rank", *columns[2:]]


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[bytes]:
    rows = chain([_header(columns)], rows)
    while piece := list(islice(rows, 1000)):
        yield csv_bytes(piece)


def _unranked(row: Sequence[Any]) -> tuple[Any, ...]:
    return *row[:2], None, *row[2:]


def _storable(value: Any) -> Any:
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value


def _refuse_foreign(table: Path) -> None:
    """A user's own table of scenarios may well have the name of ours."""
    with suppress(OSError), table.open("rb") as file:
        if not file.readline(100).startswith(b"scenario,status,rank,"):
            problem = "this is not a table of results, and they would replace it"
            raise InputError(problem, file=table, hint="Choose another place for the output")
