"""Serves the GraphiQL page to browsers."""

import re
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import orjson
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response

from gateway.routes.graphiql import assets

_OWN_FILES = files(__package__)
_LOOPBACK = re.compile(r"localhost|127(\.\d+){3}|::1")
_REQUEST_PARAMETERS = {"query", "extensions", "documentId", "doc_id"}


def is_loopback(host: str) -> bool:
    return bool(_LOOPBACK.fullmatch(host))


def wants_page(request: Request) -> bool:
    return (
        request.method == "GET"
        and "text/html" in request.headers.get("accept", "")
        and _REQUEST_PARAMETERS.isdisjoint(request.query_params)
    )


async def to_page(_: Request) -> Response:
    # Relative, so that it also works behind a proxy that adds a prefix.
    return RedirectResponse("graphql")


class GraphiQL:
    def __init__(self, data_dir: Path, demo_token: str | None) -> None:
        self._data_dir = data_dir
        self._demo_token = demo_token

    def page(self, request: Request) -> Response:
        # Another site can point its own name at 127.0.0.1, but its requests still carry that name.
        token = self._demo_token if is_loopback(request.url.hostname or "") else None
        tour = (_OWN_FILES / "tour.graphql").read_text()
        config = {"token": token, "tabs": [tab.strip() + "\n" for tab in tour.split("\n\n\n")]}
        is_local = assets.are_installed(self._data_dir)
        html = Template((_OWN_FILES / "page.html").read_text()).substitute(
            assets="\n".join(_tag(asset, is_local) for asset in assets.ASSETS),
            config=escape(orjson.dumps(config).decode()),
            script=(_OWN_FILES / "page.js").read_text(),
        )
        return HTMLResponse(html, headers={"Cache-Control": "no-store", "X-Frame-Options": "DENY"})

    async def asset(self, request: Request) -> Response:
        name = request.path_params["name"]
        is_known = any(asset.file_name == name for asset in assets.ASSETS)
        if not (is_known and assets.are_installed(self._data_dir)):
            return Response("Not found", 404)
        forever = {"Cache-Control": "public, max-age=31536000, immutable"}
        return FileResponse(assets.folder(self._data_dir) / name, headers=forever)


def _tag(asset: assets.Asset, is_local: bool) -> str:
    url = (
        f"graphiql/{asset.file_name}" if is_local else f"{assets.CDN}/{asset.package}/{asset.path}"
    )
    checked = f'integrity="{asset.integrity}" crossorigin="anonymous"'
    if asset.path.endswith(".css"):
        return f'<link rel="stylesheet" href="{url}" {checked}>'
    return f'<script src="{url}" {checked}></script>'
