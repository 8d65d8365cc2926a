"""`carnet operations`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.admin import as_platform_admin
from gateway.cli.options import DataDir, UsageError, group, settings_for
from gateway.execution.running import document_fault
from rules.access.operations import register
from rules.core.actions import perform

commands = typer.Typer()
commands.add_typer(operations := group("Manage registered operations."), name="operations")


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
    settings = settings_for(data_dir)
    registered = as_platform_admin(
        settings,
        org,
        lambda session: perform(session, "operationsRegister", register, given),
        document_fault(settings),
    )
    print(f"Registered operations in the manifest: {len(registered)}")
