"""`carnet token`."""

from datetime import timedelta
from typing import Annotated, Any

import typer

from db.tables.tenants.access import Member
from db.tables.tenants.people import Patient
from gateway import storage
from gateway.cli.admin import as_platform_admin, perform_as_admin
from gateway.cli.options import DataDir, UsageError, settings_for
from rules.access import members, tokens
from rules.core import ids
from rules.core.session import Session
from rules.core.time.clock import Clock

commands = typer.Typer()


@commands.command()
def token(
    platform_admin: Annotated[
        bool, typer.Option("--platform-admin", help="For the platform.")
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="What the audit log calls the platform admin.")
    ] = None,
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
    if name is not None and not (
        platform_admin and name.strip().isprintable() and 0 < len(name.strip()) <= 100
    ):
        raise UsageError(
            "--name goes with --platform-admin, and has 1 to 100 printable characters."
        )
    settings = storage.with_secret(settings_for(data_dir))
    person: Member | Patient | None = None

    async def find(session: Session) -> Any:
        row = Patient if patient else Member
        return await (await session.reader()).read(row, ids.decode(row, patient or member or ""))

    if role:
        reach = {"location_ids": location, "specialist_id": specialist}
        person = perform_as_admin(settings, org, "tokenIssue", members.stand_in, role=role, **reach)
    elif org:
        person = as_platform_admin(settings, org, find)
    print(
        tokens.issue(
            settings.secret,
            person,
            Clock().now(),
            timedelta(hours=settings.token_hours),
            name and name.strip(),
        )
    )
