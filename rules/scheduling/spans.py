"""Sets of instants, as sorted lists of disjoint half-open ranges of Unix seconds."""

from bisect import bisect_right
from collections.abc import Iterable

Span = tuple[int, int]
Spans = list[Span]

_FOREVER = 2**62
ALWAYS: Spans = [(-_FOREVER, _FOREVER)]


def merged(spans: Iterable[Span]) -> Spans:
    """Joins those that touch or overlap, and drops the empty."""
    result: Spans = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            if end > result[-1][1]:
                result[-1] = result[-1][0], end
        elif start < end:
            result.append((start, end))
    return result


def common(first: Spans, second: Spans) -> Spans:
    result: Spans = []
    if not first:
        return result
    index = max(bisect_right(second, first[0]) - 1, 0)
    count = len(second)
    for start, end in first:
        while index < count:
            other_start, other_end = second[index]
            if other_start >= end:
                break
            if other_end > start:
                result.append((max(start, other_start), min(end, other_end)))
            if other_end > end:
                break
            index += 1
    return result


def outside(spans: Spans) -> Spans:
    starts = [-_FOREVER, *(end for _, end in spans)]
    ends = [*(start for start, _ in spans), _FOREVER]
    return list(zip(starts, ends, strict=True))


def starts_that_fit(spans: Spans, length: int) -> Spans:
    """The instants at which something of this length lies wholly inside one span."""
    return [(start, end - length + 1) for start, end in spans if end - start >= length]


def fits(spans: Spans, start: int, length: int) -> bool:
    """Whether `start` is among `starts_that_fit`."""
    index = bisect_right(spans, (start, _FOREVER))
    return index > 0 and start + length <= spans[index - 1][1]
