"""Slugs that are unique within an organization."""

import re
from uuid import UUID

from db.rows import Row
from formats.folding import fold
from rules.core.refusals import Code, Refusal, noun
from rules.core.transaction import Transaction


async def claim_slug(
    tx: Transaction, row: type[Row], wanted: str | None, name: str, own_id: UUID | None
) -> str:
    """The slug that was asked for, or else a free one made from the name."""
    stem = "-".join(re.findall("[a-z0-9]+", fold(name)))[:50].strip("-") or noun(row)
    numbered = [f"{stem}-{number}" for number in range(2, 10)]
    options = [wanted] if wanted else [stem, *numbered, f"{stem}-{tx.key().id.hex[-10:]}"]
    holders = await tx.having(row, "slug", *options)
    taken = {getattr(holder, "slug", None) for holder in holders if holder.id != own_id}
    for option in options:
        if option not in taken:
            return option
    raise Refusal(Code.ALREADY_EXISTS, f"Another {noun(row)} has the slug '{wanted}'.", "slug")
