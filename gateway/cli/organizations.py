"""`carnet org`."""

from typing import Annotated

import typer

from gateway.cli.admin import perform_as_admin
from gateway.cli.options import DataDir, group, settings_for
from rules.core import ids
from rules.organizations import tenants

commands = typer.Typer()
commands.add_typer(org := group("Manage organizations."), name="org")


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
    action = tenants.create_organization
    print(
        ids.of(
            perform_as_admin(
                settings_for(data_dir), None, "organizationCreate", action, input=input
            )
        )
    )
