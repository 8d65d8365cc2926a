"""The `carnet` command."""

import asyncio
import signal
import sys
from collections.abc import Awaitable, Callable
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeVar

import asyncpg
import typer
from pydantic import ValidationError
from sqlalchemy.exc import DBAPIError

from db.access import Member
from db.database import DatabaseUnfit
from db.people import Patient
from gateway import backups, storage, transfer
from gateway.graphiql import assets
from gateway.graphiql.page import is_loopback
from gateway.options import DataDir
from gateway.settings import Settings
from rules import ids, integrity, organizations
from rules.access import members, tokens
from rules.access.credentials import PlatformAdmin
from rules.access.operations import register
from rules.actions import Action, perform
from rules.clock import Clock
from rules.refusals import Refusal, Unauthenticated
from rules.session import Session
from rules.text import SLUG

T = TypeVar("T")


def _group(help: str) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


app = _group("Carnet: a GraphQL gateway for clinics, salons and others who sell time.")
app.add_typer(org := _group("Manage organizations."), name="org")
app.add_typer(operations := _group("Manage registered operations."), name="operations")
app.add_typer(graphiql := _group("Manage GraphiQL's files."), name="graphiql")


class UsageError(Exception):
    pass


def _settings(data_dir: Path | None) -> Settings:
    return Settings(data_dir=data_dir) if data_dir else Settings()


def _as_platform_admin(
    settings: Settings, slug: str | None, work: Callable[[Session], Awaitable[T]]
) -> T:
    if slug and not SLUG.fullmatch(slug.lower()):
        raise UsageError(f"No organization has the slug {slug!r}.")

    async def run(ready: Settings) -> T:
        admin = PlatformAdmin(slug.lower() if slug else None)
        async with storage.connected(ready) as runtime, Session(runtime, admin, "cli") as session:
            return await work(session)

    with storage.opened(settings) as ready:
        return asyncio.run(run(ready))


def _perform(settings: Settings, slug: str | None, name: str, action: Action[T], **given: Any) -> T:
    return _as_platform_admin(settings, slug, lambda session: perform(session, name, action, given))


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="How many processes serve.")] = 1,
    demo: Annotated[
        bool, typer.Option("--demo", help="Load a sample clinic once, and sign GraphiQL in to it.")
    ] = False,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave jobs to `carnet worker`.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Serve the API and GraphiQL at /graphql, and run jobs."""
    if demo and not is_loopback(host):
        raise UsageError(
            "--demo signs every visitor in as an admin, so it listens only on loopback."
        )
    settings = storage.with_secret(_settings(data_dir))
    # Building the schema takes a second, which the other commands need not wait for.
    from gateway import server

    server.serve(settings, host, port, workers, demo=demo, runs_jobs=not no_worker)


@app.command()
def worker(data_dir: DataDir = None) -> None:
    """Run jobs: messages, webhooks and clean-up. Any number of workers can run at once."""
    from gateway import logs, working

    logs.configure()
    with storage.opened(storage.with_secret(_settings(data_dir))) as ready:
        asyncio.run(working.work_until_signalled(ready))


@app.command()
def token(
    platform_admin: Annotated[
        bool, typer.Option("--platform-admin", help="For the platform.")
    ] = False,
    org: Annotated[str | None, typer.Option(metavar="SLUG", help="The organization.")] = None,
    role: Annotated[str | None, typer.Option(help="For a member with this role.")] = None,
    location: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="The member's location. Repeatable.")
    ] = None,
    specialist: Annotated[str | None, typer.Option(metavar="ID", help="Who the member is.")] = None,
    patient: Annotated[str | None, typer.Option(metavar="ID", help="For this patient.")] = None,
    member: Annotated[str | None, typer.Option(metavar="ID", help="For this member.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a bearer token, and nothing else."""
    kinds = [platform_admin, bool(role), bool(patient), bool(member)]
    if sum(kinds) != 1 or bool(org) == platform_admin or ((location or specialist) and not role):
        raise UsageError(
            "Give --platform-admin, or --org SLUG with --role ROLE, --member ID or --patient ID."
        )
    settings = storage.with_secret(_settings(data_dir))
    person: Member | Patient | None = None

    async def find(session: Session) -> Any:
        row = Patient if patient else Member
        return await (await session.reader()).read(row, ids.decode(row, patient or member or ""))

    if role:
        reach = {"location_ids": location, "specialist_id": specialist}
        person = _perform(settings, org, "tokenIssue", members.stand_in, role=role, **reach)
    elif org:
        person = _as_platform_admin(settings, org, find)
    print(
        tokens.issue(settings.secret, person, Clock().now(), timedelta(hours=settings.token_hours))
    )


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database's tables up to date."""
    with storage.opened(_settings(data_dir), migrating=True):
        print("The database is up to date.")


@app.command()
def check(data_dir: DataDir = None) -> None:
    """Verify that credits, money and busy time add up. It changes nothing."""

    async def run(session: Session) -> list[str]:
        return [fault async for fault in integrity.all_faults(session.runtime)]

    if faults := _as_platform_admin(_settings(data_dir), None, run):
        print("\n".join(faults))
        _fail(f"Records that do not add up: {len(faults)}")
    print("Everything adds up.")


@app.command()
def schema(data_dir: DataDir = None) -> None:
    """Print the GraphQL schema. It needs no database."""
    from resolvers.root import Schema

    print(Schema().as_str(), end="")


@org.command("create")
def create_organization(
    name: Annotated[str, typer.Option(help="What patients know it as.")],
    slug: Annotated[str, typer.Option(help="Letters, digits and hyphens.")],
    currency: Annotated[str, typer.Option(help="An ISO 4217 code, such as RON.")],
    country: Annotated[str, typer.Option(help="An ISO 3166 code, such as RO.")],
    time_zone: Annotated[str, typer.Option(help="An IANA zone, such as Europe/Bucharest.")],
    locale: Annotated[str, typer.Option(help="The language tag for amounts.")] = "en",
    tier: Annotated[str, typer.Option(help="The platform tier's code.")] = "dedicated",
    data_dir: DataDir = None,
) -> None:
    """Create an organization and print its id."""
    place = {"currency": currency, "country": country, "time_zone": time_zone, "locale": locale}
    input = {"name": name, "slug": slug, "tier_code": tier, **place}
    action = organizations.create_organization
    print(ids.of(_perform(_settings(data_dir), None, "organizationCreate", action, input=input)))


@operations.command("push")
def push_operations(
    manifest: Annotated[
        Path, typer.Argument(help="JSON from Apollo, Relay or GraphQL Code Generator.")
    ],
    org: Annotated[str | None, typer.Option(metavar="SLUG", help="The organization.")] = None,
    app: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The partner app. Without it, all other callers."),
    ] = None,
    platform: Annotated[
        bool, typer.Option("--platform", help="For platform admins outside any organization.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Validate and register a manifest's operations."""
    if bool(org) == platform:
        raise UsageError("Give --org SLUG or --platform.")
    try:
        text = manifest.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        raise UsageError(f"{manifest} is not UTF-8 text.") from None
    given = {"manifest": text, "partner_app_id": app}
    registered = _perform(_settings(data_dir), org, "operationsRegister", register, **given)
    print(f"Registered operations in the manifest: {len(registered)}")


@graphiql.command("install")
def install_graphiql(data_dir: DataDir = None) -> None:
    """Fetch GraphiQL with npm, so that it loads without a CDN."""
    assets.install(_settings(data_dir).data_dir)


transfer.add_commands(
    app, lambda folder, org, work: _as_platform_admin(_settings(folder), org, work)
)
backups.add_commands(app, _settings)


def _fail(message: object) -> NoReturn:
    sys.exit(f"carnet: {' '.join(str(message).split())}")


def main() -> None:
    # Exit by unwinding, so that the embedded server is stopped. uvicorn drains its requests first,
    # and then raises the signal again.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0))
    try:
        sys.exit(app(standalone_mode=False))
    except typer.TyperException as error:
        _fail(error.format_message())
    except Refusal as refusal:
        _fail(" ".join(problem.message for problem in refusal.problems))
    except ValidationError as error:
        first = error.errors()[0]
        setting = f"CARNET_{str(first['loc'][0]).upper()}" if first["loc"] else "A setting"
        _fail(f"{setting} is not valid: {first['msg'].removeprefix('Value error, ')}.")
    except DBAPIError as error:
        _fail(f"The database refused: {error.orig}")
    except (asyncpg.PostgresError, asyncpg.InterfaceError) as error:
        _fail(f"The database refused: {error}")
    except (UsageError, DatabaseUnfit, Unauthenticated, assets.InstallFailed, OSError) as error:
        _fail(error)
