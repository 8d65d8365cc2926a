"""`carnet import` and `carnet export`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from formats.spreadsheets.options import DateOrder, DecimalMark, RepeatedHour
from gateway.cli.admin import as_platform_admin
from gateway.cli.options import DataDir, fail_when_stopped, settings_for
from rules.transfer.exporting import export_file
from rules.transfer.importing import BadRows, import_file
from rules.transfer.options import KindName, Options

Kind = Annotated[KindName, typer.Argument(help="What the file holds.")]
Org = Annotated[str, typer.Option(metavar="SLUG", help="The organization.")]


commands = typer.Typer()


@commands.command("import")
def import_(
    kind: Kind,
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="CSV or xlsx.")],
    org: Org,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check everything, and change nothing.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A CSV's code page, such as cp1250.")
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="For 03/04/2027.")] = None,
    decimal: Annotated[DecimalMark | None, typer.Option(help="For 1.234 and 1,234.")] = None,
    repeated_hour: Annotated[
        RepeatedHour | None, typer.Option(help="For a local time that occurs twice.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook.")] = None,
    location: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows that name none.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER=COLUMN", help="What a header means. Repeatable."),
    ] = None,
    ignore_column: Annotated[
        list[str] | None, typer.Option(metavar="HEADER", help="Leave it out. Repeatable.")
    ] = None,
    reminders: Annotated[
        bool, typer.Option("--reminders", help="Remind patients of the visits to come.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Add every new row of a spreadsheet, or none if one is wrong."""
    options = Options(
        dry_run=dry_run,
        encoding=encoding,
        date_order=date_order,
        decimal=decimal,
        repeated_hour=repeated_hour,
        sheet=sheet,
        location=location,
        renamed=column or (),
        ignored=ignore_column or (),
        reminders=reminders,
    )
    fail_when_stopped()
    try:
        with _progress_bar(kind) as bar:
            outcome = as_platform_admin(
                settings_for(data_dir), org, lambda s: import_file(s, kind, file, options, bar)
            )
    except BadRows as bad:
        print(*bad.faults, sep="\n", file=sys.stderr)
        raise
    counts = {
        f"{kind.capitalize()} {'that would be added' if dry_run else 'added'}": outcome.added,
        "Already there, and left as they are": outcome.existing,
        **({"Repeats of an earlier row": outcome.repeated} if outcome.repeated else {}),
        **outcome.remarks,
    }
    print(*(f"{what}: {count}" for what, count in counts.items()), sep="\n")


@commands.command()
def export(
    kind: Kind,
    file: Annotated[Path, typer.Argument(dir_okay=False, help="Ends in .csv or .xlsx.")],
    org: Org,
    data_dir: DataDir = None,
) -> None:
    """Write a spreadsheet that `carnet import` reads."""
    fail_when_stopped()
    rows = as_platform_admin(
        settings_for(data_dir), org, lambda session: export_file(session, kind, file)
    )
    print(f"Rows written: {rows}")


@contextmanager
def _progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    is_hidden = not sys.stderr.isatty()
    with Progress(console=Console(stderr=True), transient=True, disable=is_hidden) as bar:
        task = bar.add_task(label.capitalize(), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
