"""The parameters of a GraphQL request, whichever transport brought them."""

from dataclasses import dataclass
from typing import Any

import orjson

from gateway.errors import RequestError


def bad_request(message: str, status: int = 400) -> RequestError:
    return RequestError("BAD_REQUEST", message, status)


def load_json(text: bytes | bytearray | str, what: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise bad_request(f"{what} is not valid JSON: {error.msg}.") from None


@dataclass(frozen=True, slots=True)
class GraphQLRequest:
    query: str | None
    operation_name: str | None
    variables: dict[str, Any]
    extensions: dict[str, Any]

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
            optional("query", str),
            optional("operationName", str) or None,
            optional("variables", dict) or {},
            optional("extensions", dict) or {},
        )
