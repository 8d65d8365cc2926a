"""Whether a time is free."""

from dataclasses import replace
from datetime import UTC, datetime, time

from tests.simulation.model import classes
from tests.simulation.model.catalog import need


def overlap(one, other):
    return one.start < other.end and other.start < one.end


def in_a_row(start, items):
    need(len(items) == 1 or not any(item.is_seat for item in items))
    placed = []
    for item in items:
        placed.append(replace(item, start=placed[-1].end if placed else start))
    return placed


def room_for(clinic, item, patient=None, apart_from=(), can_join=True):
    """How many could take that time: one at most, but in a class."""
    left = classes.size_at(clinic, item) if item.is_seat else 1
    for whose, other in clinic.taken(apart_from):
        if not overlap(item, other):
            continue
        if patient and whose is patient:
            return 0
        if other.specialist == item.specialist:
            if not (can_join and item.is_seat and other.is_seat and item.start == other.start):
                return 0
            left -= 1
    return max(left, 0)


def is_slot(clinic, item, apart_from=()):
    """Whether a stranger could book it."""
    is_open = item.start >= clinic.now and not classes.is_called_off(clinic, item, apart_from)
    return is_open and not clinic.is_away(item) and room_for(clinic, item, apart_from=apart_from)


def slots(clinic, like):
    """The item at each free time of its day."""
    starts = (datetime.combine(like.start.date(), time(hour), UTC) for hour in range(6, 22))
    return [item for start in starts if is_slot(clinic, item := replace(like, start=start))]
