import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import create_engine

from densimeter.core.errors import InputError, StorageError
from densimeter.storage import schema
from densimeter.storage.database import known_revisions, on_network_share, upgrade
from densimeter.storage.records import Point
from densimeter.storage.store import Store

POINT = Point(0, 293.15, 0.1, 0.0, 293.151, 0.102, 2654.596)


def add_run(store):
    return store.add_run(
        started_utc_s=0.0,
        sample="ρ'; DROP TABLE runs; --",
        simulated=True,
        software_version="0",
        point_count=1,
        plan={},
        configuration={},
        instruments={},
    )


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "lab data #1.db", create=True) as opened:
        yield opened


def test_migrations_build_the_declared_schema(store):
    with store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


def test_a_point_is_stored_once_and_never_changes(store):
    run = add_run(store)
    store.append(points=[(run.id, POINT)])
    assert store.run("last").sample == "ρ'; DROP TABLE runs; --"
    with pytest.raises(StorageError, match="UNIQUE"):
        store.append(points=[(run.id, POINT)])
    for statement in ("UPDATE points SET tau_us = 1", "DELETE FROM points"):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            sql(store.path, statement)
    assert store.points(run.id) == [POINT]


@pytest.mark.parametrize("reference", ["7", "first", "9" * 30, "²"])
def test_an_unknown_run(store, reference):
    with pytest.raises(InputError, match="has no run"):
        store.run(reference)


def test_the_first_schema_is_backed_up_and_upgraded_whole(tmp_path):
    path = tmp_path / "old.db"
    engine = create_engine(f"sqlite:///{path}")
    upgrade(engine, "0001")
    engine.dispose()
    sql(
        path,
        "INSERT INTO runs (started_utc_s, status, sample, software_version, simulated, point_count, "
        "plan, configuration, instruments) VALUES (0, 'complete', 'water', '0', 0, 1, '{}', '{}', '{}')",
    )
    sql(
        path,
        "INSERT INTO points (run_id, number, T_set_K, p_set_MPa, utc_s, wait_s, T_K, p_MPa, tau_us, "
        "sample_count, flag, note) VALUES (1, 0, 293.15, 0.1, 0, 0, 293.151, 0.102, 2654.596, 0, '', '')",
    )
    with Store(path) as store:
        assert store.points(1) == [POINT]
    assert sql(path, "SELECT * FROM alembic_version") == [(known_revisions()[-1],)]
    assert sql(tmp_path / "old.db.schema-0001.1.bak", "SELECT * FROM alembic_version") == [("0001",)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE alembic_version SET version_num = '9999'", "newer densimeter"),
        ("DROP TABLE alembic_version", "another program's database"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_untouched(store, statement, message):
    store.close()
    sql(store.path, statement)
    before = store.path.read_bytes()
    with pytest.raises(StorageError, match=message):
        Store(store.path, create=True)
    assert store.path.read_bytes() == before


def test_a_missing_or_damaged_file(tmp_path):
    with pytest.raises(StorageError, match="no such database"):
        Store(tmp_path / "none.db")
    (tmp_path / "text.db").write_text("T_K,p_MPa\n" * 100)
    with pytest.raises(StorageError, match="not a database"):
        Store(tmp_path / "text.db", create=True)


def test_network_shares_are_recognised(tmp_path):
    mounts = tmp_path / "mounts"
    mounts.write_text("/dev/sda1 / ext4 rw 0 0\n//nas/lab /mnt/lab\\040share cifs rw 0 0\n")
    assert on_network_share(tmp_path / "/mnt/lab share/rig/densimeter.db", mounts)
    assert not on_network_share(tmp_path / "/mnt/lab/densimeter.db", mounts)
