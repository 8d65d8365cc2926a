"""Programs that some tests need beyond Python."""

import os
import shutil

import pytest


def tool(*names):
    """Its path. Without it the test is skipped, except in CI, which must run everything."""
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return path
