"""The `carnet` command."""

import signal
import sys
from importlib import import_module

import asyncpg
import typer
from pydantic import ValidationError
from sqlalchemy.exc import DBAPIError

from db.database import DatabaseUnfit
from gateway.built_app import NoBuiltApp
from gateway.cli import finish_loading
from gateway.cli.options import UsageError, fail, group
from gateway.routes.graphiql import assets
from rules.core.refusals import Refusal, Unauthenticated

# A command loads only its own module: building the schema alone takes a second.
_MODULES = {
    "serve": "serving",
    "worker": "jobs",
    "token": "token",
    "sign-in-code": "sign_in",
    "migrate": "upkeep",
    "distribute": "upkeep",
    "check": "upkeep",
    "schema": "schema",
    "import": "transfer",
    "export": "transfer",
    "backup": "backups",
    "restore": "backups",
    "org": "organizations",
    "operations": "operations",
    "graphiql": "graphiql",
    "whatsapp-templates": "whatsapp",
}


def build(command: str = "") -> typer.Typer:
    """With that command, or with all of them if there is no such command."""
    app = group("Carnet: a GraphQL gateway for clinics, salons and others who sell time.")
    for name in [_MODULES[command]] if command in _MODULES else dict.fromkeys(_MODULES.values()):
        app.add_typer(import_module(f"gateway.cli.{name}").commands)
    return app


def main() -> None:
    # Exit by unwinding, so that the embedded server is stopped. uvicorn drains its requests first,
    # and then raises the signal again.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        app = build(*sys.argv[1:2])
        finish_loading()
        sys.exit(app(standalone_mode=False))
    except typer.TyperException as error:
        fail(error.format_message())
    except Refusal as refusal:
        fail(" ".join(problem.message for problem in refusal.problems))
    except ValidationError as error:
        first = error.errors()[0]
        setting = f"CARNET_{str(first['loc'][0]).upper()}" if first["loc"] else "A setting"
        fail(f"{setting} is not valid: {first['msg'].removeprefix('Value error, ')}.")
    except DBAPIError as error:
        fail(f"The database refused: {error.orig}")
    except (asyncpg.PostgresError, asyncpg.InterfaceError) as error:
        fail(f"The database refused: {error}")
    except (
        UsageError,
        NoBuiltApp,
        DatabaseUnfit,
        Unauthenticated,
        assets.InstallFailed,
        OSError,
    ) as error:
        fail(error)
