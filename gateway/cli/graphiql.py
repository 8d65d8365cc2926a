"""`carnet graphiql`."""

import typer

from gateway.cli.options import DataDir, group, settings_for
from gateway.routes.graphiql import assets

commands = typer.Typer()
commands.add_typer(graphiql := group("Manage GraphiQL's files."), name="graphiql")


@graphiql.command("install")
def install_graphiql(data_dir: DataDir = None) -> None:
    """Fetch GraphiQL with npm, so that it loads without a CDN."""
    assets.install(settings_for(data_dir).data_dir)
