import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ictanet.stream.store import format as store_format
from ictanet.stream.store.reading import choose_stay, open_store

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "store-format-1.sqlite"


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], set(database.iterdump())


def test_reading_format_1_changes_nothing(tmp_path):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    with open_store(path) as database:
        assert choose_stay(database, None)[1].spells("unjudged") == []
    assert path.read_bytes() == FORMAT_1.read_bytes()


def test_an_interrupted_migration_leaves_format_1_and_the_next_keeps_every_row(tmp_path, monkeypatch):
    path = Path(shutil.copy(FORMAT_1, tmp_path))
    _, rows = contents(path)
    with monkeypatch.context() as patch:
        patch.setattr(store_format, "_ADDED_IN_FORMAT_2", (*store_format._ADDED_IN_FORMAT_2, "cut off here ("))
        with pytest.raises(sqlite3.OperationalError):
            store_format.connect(path, write=True)
    assert contents(path) == (1, rows)
    store_format.connect(path, write=True).close()
    version, migrated = contents(path)
    assert version == 2
    assert migrated > rows
