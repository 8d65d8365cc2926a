"""Takes and frees specialists' time. The exclusion constraint on it is the last word on overlap."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from uuid import UUID

from db.appointments import Appointment, AppointmentItem
from db.scheduling import BusyTime
from rules.scheduling.spans import Span, merged
from rules.transaction import Transaction


def take(tx: Transaction, items: Sequence[AppointmentItem]) -> None:
    taken: dict[UUID, list[Span]] = defaultdict(list)
    for item, following in zip_longest(items, items[1:]):
        goes_on = following is not None and following.specialist_id == item.specialist_id
        end = int(item.ends_at.timestamp()) + (0 if goes_on else 60 * item.buffer_minutes)
        taken[item.specialist_id].append((int(item.starts_at.timestamp()), end))
    for specialist_id, spans in taken.items():
        for span in merged(spans):
            starts_at, ends_at = (datetime.fromtimestamp(second, UTC) for second in span)
            tx.add(BusyTime(*tx.key(), specialist_id, items[0].appointment_id, starts_at, ends_at))


async def release(tx: Transaction, appointment: Appointment) -> None:
    for busy in await tx.having(BusyTime, "appointment_id", appointment.id):
        tx.delete(busy)
