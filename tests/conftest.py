import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from postgres_server import PASSWORD, postgres_started
from projects import small_town
from released.interface import refreshed_town

import carew_sql
from carew_sql.cli.demo import copy_demo

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"

KITCHENER = """
[pipes]
source = '{folder}/Water_Mains.csv'
[pipes.columns]
pipe_id = "WATMAINID"
installed_on = "INSTALLATION_DATE"
length_m = "Shape__Length"
diameter_mm = "PIPE_SIZE"
material = "MATERIAL"

[failures]
source = '{folder}/Water_Main_Breaks.csv'
where = "BREAK_TYPE = 'MAIN' and STATUS <> 'CANCELLED'"
[failures.columns]
pipe_id = "ASSETID"
failed_on = "INCIDENT_DATE"
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "kitchener_database" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture
def con():
    with carew_sql.connect() as connection:
        yield connection


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    """The demo town, refreshed. Tests that change it take `demo_copy`."""
    config = copy_demo(tmp_path_factory.mktemp("demo"))
    carew_sql.refresh(config)
    return config.parent


@pytest.fixture
def demo_copy(demo_folder, tmp_path):
    return Path(shutil.copytree(demo_folder, tmp_path / "demo"))


@pytest.fixture
def demo(demo_folder):
    with carew_sql.connect(demo_folder / "carew.duckdb", read_only=True) as connection:
        yield connection


@pytest.fixture(scope="session")
def whole_mart(tmp_path_factory):
    """A connection to a small town that has every table."""
    database = refreshed_town(tmp_path_factory.mktemp("whole"))
    with carew_sql.connect(database, read_only=True) as connection:
        yield connection


@pytest.fixture(scope="session")
def small_folder(tmp_path_factory):
    return carew_sql.refresh(small_town(tmp_path_factory.mktemp("small"))).database.parent


@pytest.fixture
def small(small_folder, tmp_path):
    """The folder of a small town, refreshed once, that a test may change."""
    return Path(shutil.copytree(small_folder, tmp_path / "small"))


@pytest.fixture(scope="session")
def kitchener_database(tmp_path_factory):
    if not (SHARED_DATA / "kitchener").is_dir():
        pytest.skip("the Kitchener open data is not at ../shared/data")
    config = tmp_path_factory.mktemp("kitchener") / "carew.toml"
    config.write_text(KITCHENER.format(folder=os.fspath(SHARED_DATA / "kitchener")))
    return carew_sql.refresh(config).database


@pytest.fixture
def kitchener(kitchener_database):
    with carew_sql.connect(kitchener_database, read_only=True) as connection:
        yield connection


@pytest.fixture(scope="session")
def postgres_server():
    """The address of a PostgreSQL server that the tests start on loopback."""
    with postgres_started() as url:
        yield url


@pytest.fixture
def postgres(postgres_server, monkeypatch):
    """A connection to its database, emptied, with the password in the environment."""
    import psycopg

    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    with psycopg.connect(postgres_server, autocommit=True) as connection:
        connection.execute("drop schema if exists public, mart cascade; create schema public")
        yield connection
