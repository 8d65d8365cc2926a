"""A service's attachments, as files beside the spreadsheet."""

import mimetypes
from math import ceil
from pathlib import Path
from uuid import UUID

from db.tables.offering.attachments import PART, Attachment, AttachmentKind
from formats.spreadsheets.columns import shown
from rules.catalog import attachments
from rules.core import ids
from rules.core.refusals import Code, Refusal
from rules.core.transaction import Transaction

COLUMNS = {"attachments": AttachmentKind.DOCUMENT, "media": AttachmentKind.MEDIA}


def _beside(folder: Path, name: str, column: str) -> Path:
    if "://" in name:
        complaint = "is an address, and nothing is fetched. Put the file beside this one"
    else:
        try:
            # Resolving follows links, so none can lead out.
            path = (folder / name.replace("\\", "/")).resolve()
            if not path.is_relative_to(folder.resolve()):
                complaint = "lies outside this file's folder"
            elif not path.is_file():
                complaint = "is not a file in this file's folder"
            elif path.stat().st_size > attachments.LARGEST_FILE:
                complaint = f"is larger than {attachments.LARGEST_FILE >> 20} MB"
            elif not path.stat().st_size:
                complaint = "is empty"
            else:
                return path
        except (OSError, RuntimeError, ValueError):
            complaint = "cannot be read"
    raise Refusal(Code.INVALID, f"{shown(name)} {complaint}.", column)


async def attach(tx: Transaction, service_id: UUID, folder: Path, name: str, column: str) -> None:
    path = _beside(folder, name, column)
    with path.open("rb") as file:
        await attachments.upload.within(
            tx,
            service_id=service_id,
            name=name,
            kind=COLUMNS[column],
            content_type=mimetypes.guess_type(path)[0],
            size=path.stat().st_size,
            file=file,
        )


async def write_out(tx: Transaction, attachment: Attachment, files: Path) -> str:
    """Its path from the spreadsheet. A folder for each keeps files of one name apart."""
    path = files / ids.of(attachment) / attachment.file_name
    path.parent.mkdir(parents=True)
    with path.open("wb") as file:
        for position in range(ceil(attachment.size / attachments.PART_SIZE)):
            file.writelines(await tx.fetch(PART, attachment=attachment.id, position=position))
    return path.relative_to(files.parent).as_posix()
