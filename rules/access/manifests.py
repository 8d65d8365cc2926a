"""Reads the manifests of persisted operations that client tools generate."""

from typing import NamedTuple

import orjson

from rules.core.refusals import Code, Refusal

MOST_OPERATIONS = 1000
LONGEST_ID = 255

_APOLLO = "apollo-persisted-query-manifest"


class Entry(NamedTuple):
    id: str
    body: str


def refuse(message: str) -> Refusal:
    return Refusal(Code.INVALID, message, "manifest")


def entries(manifest: str) -> list[Entry]:
    """Apollo's format, or the `{id: text}` of Relay and GraphQL Code Generator."""
    try:
        parsed = orjson.loads(manifest.removeprefix("\ufeff"))
    except orjson.JSONDecodeError as error:
        raise refuse(f"The manifest is not valid JSON: {error}.") from None
    match parsed:
        case {"format": format, "operations": list(operations)} if format == _APOLLO:
            pairs = [
                (o.get("id"), o.get("body")) if isinstance(o, dict) else (o, o) for o in operations
            ]
        case dict() if "format" not in parsed:
            pairs = list(parsed.items())
        case _:
            raise refuse(f"A manifest is an object of ids and documents, or a {_APOLLO}.")
    if len(pairs) > MOST_OPERATIONS:
        raise refuse(f"A manifest can hold at most {MOST_OPERATIONS:,} operations.")
    for number, (id, body) in enumerate(pairs, start=1):
        if not (isinstance(id, str) and isinstance(body, str)) or "\0" in id + body:
            raise refuse(f"Operation {number} needs an id and a body, both text without NUL.")
        if not 0 < len(id) <= LONGEST_ID:
            raise refuse(f"The id of operation {number} must have 1 to {LONGEST_ID} characters.")
    return [Entry(str(id), str(body)) for id, body in pairs]
