"""The parameters of a GraphQL request, whichever transport brought them."""

from typing import Any, NamedTuple

import orjson

from gateway.errors import RequestError


def bad_request(message: str, status: int = 400) -> RequestError:
    return RequestError("BAD_REQUEST", message, status)


def load_json(text: bytes | bytearray | str, what: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise bad_request(f"{what} is not valid JSON: {error.msg}.") from None


class GraphQLRequest(NamedTuple):
    query: str | None
    operation_name: str | None
    variables: dict[str, Any]
    # From `documentId` or `doc_id`.
    document_id: str | None
    # From Apollo's `persistedQuery` extension.
    hash: str | None

    @classmethod
    def of(cls, parameters: object) -> "GraphQLRequest":
        if not isinstance(parameters, dict):
            raise bad_request("A request must be one JSON object. Batches are not supported.")

        def optional(name: str, type_: type) -> Any:
            value = parameters.get(name)
            if value is None or isinstance(value, type_):
                return value
            raise bad_request(f"`{name}` must be {'a string' if type_ is str else 'an object'}.")

        return cls(
            # Some clients send an empty text beside an id.
            optional("query", str) or None,
            optional("operationName", str) or None,
            optional("variables", dict) or {},
            optional("documentId", str) or optional("doc_id", str) or None,
            _persisted_hash((optional("extensions", dict) or {}).get("persistedQuery")),
        )


def _persisted_hash(extension: object) -> str | None:
    match extension:
        case None:
            return None
        case {"version": 1, "sha256Hash": str(hash)} if hash:
            return hash
    raise bad_request("`persistedQuery` must have `version: 1` and a `sha256Hash`.")
