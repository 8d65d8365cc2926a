"""CSV cannot mark a cell as text, so an apostrophe goes before what a spreadsheet would run."""

import re

# Text that begins with apostrophes of its own gets one more, so that reading can take one away.
_RUNS = re.compile(r"'*[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]")


def guarded(text: str) -> str:
    return f"'{text}" if _RUNS.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _RUNS.match(text) else text
