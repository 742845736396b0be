"""The schema of a database that shoptune did not make is never changed."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy
from alembic import command
from support import cli

import shoptune
from shoptune.tracker.client import open_client, schema
from shoptune.tracker.reader import Reader
from shoptune.tracker.settings import TrackingError
from shoptune.tracker.ui import serving

MLFLOW_2_22 = "0584bdc529eb"
STUDY = {"target": {"command": "echo {x}"}, "parameters": {"x": [1, 2]}, "stages": ["taguchi"]}


def make_older(uri):
    """Give a database the schema of MLflow 2.22, by MLflow's own migrations."""
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    schema.InitialBase.metadata.create_all(engine)
    config = schema._get_alembic_config(uri)
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, MLFLOW_2_22)
    return uri


def tables_of(uri):
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    return sorted(sqlalchemy.inspect(engine).get_table_names())


@pytest.fixture(scope="module")
def older_file(tmp_path_factory):
    make_older(f"sqlite:///{(path := tmp_path_factory.mktemp('older') / 'team.db')}")
    return path


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.services)])
def older(request, older_file, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{shutil.copy(older_file, tmp_path)}"
    server = request.getfixturevalue("postgresql")
    engine = sqlalchemy.create_engine(server, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql("CREATE DATABASE older")
    return make_older(server.removesuffix("postgres") + "older")


def test_an_older_store_is_refused_by_writers_readers_and_the_ui(older):
    before = tables_of(older)
    for use in (open_client, Reader, lambda uri: serving(uri).__enter__()):
        with pytest.raises(TrackingError, match=f"{MLFLOW_2_22}.*mlflow db upgrade") as refusal:
            use(older)
        assert "secret" not in str(refusal.value)
    assert tables_of(older) == before


def test_a_study_leaves_it_alone_even_in_its_own_folder(ray, older_file, tmp_path, caplog):
    """There it has the name of the study's own store."""
    uri = f"sqlite:///{shutil.copy(older_file, tmp_path / 'mlflow.db')}"
    assert shoptune.tune(STUDY, runs=2, out=tmp_path, progress=False).best == {"x": 1}
    assert "mlflow db upgrade" in caplog.text
    assert tables_of(uri) == tables_of(f"sqlite:///{older_file}")


def test_no_table_is_added_to_a_database_of_another_program(tune, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "shop.db")) as database:
        database.execute("CREATE TABLE orders (id)")
    with pytest.raises(TrackingError, match="no MLflow store"):
        open_client(f"sqlite:///{path}")
    assert (
        "not Optuna's" in cli("export", tune(STUDY, runs=2).folder, "--optuna", path, code=2).stderr
    )
    assert tables_of(f"sqlite:///{path}") == ["orders"]


def test_a_reader_makes_no_store_in_an_empty_database(tmp_path):
    (path := tmp_path / "empty.db").touch()
    with pytest.raises(TrackingError, match="empty"):
        Reader(f"sqlite:///{path}")
    assert path.stat().st_size == 0
