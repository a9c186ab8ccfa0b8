"""Making a study's tables, and writing them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ictanet.replay.files import write_table
from ictanet.replay.studies.subjects import Table
from ictanet.stream.arrays import Floats


def write_tables(tables: Mapping[str, Table], out: Path | str | None, optional: Sequence[str] = ()) -> None:
    """An `optional` table of an earlier run is removed if this one lacks it: it would belong to other settings."""
    if out is None:
        return
    for name, table in tables.items():
        write_table(Path(out) / f"{name}.csv", table.columns, table.rows)
    for name in set(optional) - set(tables):
        (Path(out) / f"{name}.csv").unlink(missing_ok=True)


def matrix_table(names: Sequence[str], matrix: Floats) -> Table:
    rows = [(name, *map(float, row)) for name, row in zip(names, matrix, strict=True)]
    return Table(("from", *names), rows)
