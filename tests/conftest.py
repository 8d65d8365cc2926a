import asyncio
import os
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from hypothesis import settings as hypothesis_settings

from db.embedded import embedded_server
from gateway import errors
from gateway.server import settle_garbage_collector
from gateway.settings import Settings
from migrations.runner import migrate
from tests.support import citus
from tests.support.database import connection_to, migrated_database, new_database
from tests.support.fakes.provider import identity_provider
from tests.support.gateway import START, running
from tests.support.programs.processes import carnet, serving

pytest_plugins = [
    "tests.support.programs.browser",
    "tests.support.fakes.outside",
    "tests.support.order",
    "tests.support.spares",
]

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")

# A developer's own settings, above all their database, must not reach the tests.
for name in [name for name in os.environ if name.startswith("CARNET_")]:
    del os.environ[name]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture run in one process: the demo, the browser or a file's."""
    for item in items:
        is_costly = {"demo", "chromium"} & set(item.fixturenames) or "new_clinic" in item.path.stem
        group = "demo" if is_costly else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    settle_garbage_collector()


async def prepare(url):
    async with connection_to(url) as connection:
        # Commits are real, but nothing here need survive the machine's crash.
        await connection.execute("ALTER SYSTEM SET fsync = off")
        await connection.execute("SELECT pg_reload_conf()")
    await migrate(url)


def _apart(work):
    with ThreadPoolExecutor() as thread:
        return thread.submit(asyncio.run, work).result()


@contextmanager
def _database(data_dir):
    if citus.COORDINATOR:
        yield _apart(migrated_database(citus.COORDINATOR))
        return
    with embedded_server(data_dir) as url:
        _apart(prepare(url))
        yield url


@pytest.fixture(scope="session")
def settings(tmp_path_factory, spare_pools):
    """Each test worker has a PostgreSQL of its own, or a database on the cluster."""
    data_dir = tmp_path_factory.mktemp("data")
    with _database(data_dir) as url, citus.one_shard_each():
        spare_pools.urls.add(url)
        yield Settings(
            data_dir=data_dir, database_url=url, secret_key="test-secret-" * 4, rate_limit="off"
        )


@pytest.fixture(scope="session")
async def one_server(settings):
    """The URL of a migrated database that is not distributed."""
    if not citus.COORDINATOR:
        return settings.url
    await migrate(url := await new_database(settings.url))
    return url


@pytest.fixture(scope="session")
async def shared_gateway(settings):
    async with running(settings) as gateway:
        yield gateway


@pytest.fixture
def gateway(shared_gateway):
    shared_gateway.clock.fixed = START
    return shared_gateway


@pytest.fixture
def provider():
    with identity_provider() as provider:
        yield provider


@pytest.fixture
async def clinic(gateway):
    return await gateway.clinic()


@pytest.fixture
async def desk(clinic):
    """One specialist, 09:00 to 17:00 UTC every day, with visits of 60 minutes at 200 RON."""
    return await clinic.desk()


@pytest.fixture(scope="session")
async def superuser(settings):
    async with connection_to(settings.url) as connection:
        yield connection


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """`carnet serve --demo`, from a folder with a space in its name."""
    data_dir = tmp_path_factory.mktemp("demo") / "my data"
    with serving("--demo", "--data-dir", data_dir, allowed_outbound_networks="127.0.0.1") as server:
        server.data_dir = data_dir
        issued = carnet("token", "--org", "demo", "--role", "admin", "--data-dir", data_dir)
        server.token = issued.stdout.strip()
        yield server


@pytest.fixture(autouse=True)
def unmasked_failures(monkeypatch):
    """The log omits an exception's message. A failing test should show it."""
    log_failure = errors.log_failure

    def print_and_log(failure, **context):
        traceback.print_exception(failure)
        log_failure(failure, **context)

    monkeypatch.setattr(errors, "log_failure", print_and_log)
