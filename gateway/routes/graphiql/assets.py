"""GraphiQL's files: pinned by hash, and installed from npm or else loaded from a CDN."""

import shutil
import subprocess
import tarfile
from base64 import b64encode
from dataclasses import dataclass
from hashlib import sha384
from pathlib import Path
from tempfile import TemporaryDirectory

CDN = "https://unpkg.com"


class InstallFailed(Exception):
    pass


@dataclass(frozen=True)
class Asset:
    package: str
    path: str
    integrity: str

    @property
    def stem(self) -> str:
        """Also the name of the archive that `npm pack` writes."""
        return self.package.lstrip("@").replace("/", "-").replace("@", "-")

    @property
    def file_name(self) -> str:
        return self.stem + Path(self.path).suffix


# In the order of loading. 4.x is the last GraphiQL that runs without a bundler.
ASSETS = [
    Asset(
        "react@18.3.1",
        "umd/react.production.min.js",
        "sha384-DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z",
    ),
    Asset(
        "react-dom@18.3.1",
        "umd/react-dom.production.min.js",
        "sha384-gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1",
    ),
    Asset(
        "graphiql@4.1.2",
        "dist/index.umd.js",
        "sha384-9XdHu7ajgGJziD4J1zNBKQ842Q/+zZfDv+ib1eMhZWBH6hPAs806x+Jbcf0yNO6B",
    ),
    Asset(
        "graphiql@4.1.2",
        "dist/style.css",
        "sha384-1el1QShFBnnXTx9x/Cprg82hZWKt0ry29OAYIXt05swbi0KcZDFoj0CWguMpopJr",
    ),
    Asset(
        "@graphiql/plugin-explorer@4.0.6",
        "dist/index.umd.js",
        "sha384-gXYG2RCFRuAiKUaKTbKxOVlvr0U9z0D/V/l5jdvRSH46vQ+9cpkG2d3ByiggUYvD",
    ),
    Asset(
        "@graphiql/plugin-explorer@4.0.6",
        "dist/style.css",
        "sha384-XffIsImDMwexX8UM/Bg3tss0MZOeQmZcnHzk0avUrw9ff0IQ2g9j7QLA6m2lz5D0",
    ),
]


def folder(data_dir: Path) -> Path:
    return data_dir / "graphiql"


def are_installed(data_dir: Path) -> bool:
    return all((folder(data_dir) / asset.file_name).is_file() for asset in ASSETS)


def install(data_dir: Path) -> None:
    if are_installed(data_dir):
        return
    npm = shutil.which("npm")
    if npm is None:
        raise InstallFailed("npm is not installed. GraphiQL will load from a CDN instead.")
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder(data_dir).mkdir(exist_ok=True)
    with TemporaryDirectory(dir=data_dir) as scratch:
        # `npm pack` fetches the packages alone, and runs none of their scripts.
        command = [npm, "pack", "--fetch-retries=1", *{asset.package for asset in ASSETS}]
        if subprocess.run(command, cwd=scratch, capture_output=True).returncode:
            raise InstallFailed("npm could not fetch GraphiQL. It will load from a CDN instead.")
        for asset in ASSETS:
            unpacked = Path(scratch, asset.file_name)
            unpacked.write_bytes(_verified(asset, Path(scratch, f"{asset.stem}.tgz")))
            unpacked.replace(folder(data_dir) / asset.file_name)


def _verified(asset: Asset, archive: Path) -> bytes:
    with tarfile.open(archive) as tar:
        file = tar.extractfile(f"package/{asset.path}")
        content = file.read() if file else b""
    if "sha384-" + b64encode(sha384(content).digest()).decode() != asset.integrity:
        raise InstallFailed(f"{asset.package} from npm does not match its pinned hash.")
    return content
