"""Gives credits to as many items as possible."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Source = TypeVar("Source")


def match(
    options: Mapping[Item, Sequence[Source]], capacity: Mapping[Source, int | None]
) -> dict[Item, Source]:
    """Each item takes its first option with room; a capacity of None has no limit.

    Where none has room, earlier items move to another of their options to make some. Otherwise an
    item could take the only credit that fits a later one, while another would have done for it.
    """
    matched: dict[Item, Source] = {}

    def holders(source: Source) -> list[Item]:
        return [item for item, held in matched.items() if held == source]

    def has_room(source: Source) -> bool:
        limit = capacity[source]
        return limit is None or len(holders(source)) < limit

    def seat(item: Item, tried: set[Source]) -> bool:
        fresh = [source for source in options[item] if source not in tried]
        tried.update(fresh)
        for source in sorted(fresh, key=lambda source: not has_room(source)):
            if has_room(source) or any(seat(holder, tried) for holder in holders(source)):
                matched[item] = source
                return True
        return False

    for item in options:
        seat(item, set())
    return matched
