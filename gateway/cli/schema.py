"""`carnet schema`."""

import typer

from gateway.cli.options import DataDir
from resolvers.root import Schema

commands = typer.Typer()


@commands.command()
def schema(data_dir: DataDir = None) -> None:
    """Print the GraphQL schema. It needs no database."""
    print(Schema().as_str(), end="")
