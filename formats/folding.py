"""Text without case or accents."""

import unicodedata


def fold(text: str, longest: int | None = 255) -> str:
    """Without case or accents, for sorting and for searching by prefix."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    # Compatibility forms can be 18 times longer, and the result must fit an index entry.
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))[:longest]
