"""Slot search for a month, against the same search as one SQL query."""

from datetime import timedelta
from typing import Any

from bench.load import Endpoint
from bench.reads import Reader
from bench.stage import Stage
from db.database import connect_once
from db.row_security import REQUEST_ROLE, Scope

_QUERY = """query ($from: Date!, $to: Date!) {
  calendarBySlug(slug: "therapy") { slots(from: $from, to: $to) { startsAt specialists { id } } }
}"""

# One zone conversion for each window, and an index probe for each candidate. It leaves out opening
# hours, overrides, notice and windows past midnight, all of which Carnet handles.
_SQL = """
WITH windows AS MATERIALIZED (
  SELECT seat.specialist_id, seat.position,
         make_interval(mins => coalesce(c.duration_minutes, s.duration_minutes)) AS length,
         make_interval(mins => coalesce(c.buffer_minutes, s.buffer_minutes)) AS buffer,
         make_interval(mins => c.slot_interval_minutes) AS step,
         (day + make_interval(mins => w.start)) AT TIME ZONE l.time_zone AS opens,
         (day + make_interval(mins => w."end")) AT TIME ZONE l.time_zone AS closes
  FROM calendars c
  JOIN services s ON (s.organization_id, s.id) = (c.organization_id, c.service_id)
  JOIN locations l ON (l.organization_id, l.id) = (c.organization_id, c.location_id)
  JOIN calendar_specialists seat ON (seat.organization_id, seat.calendar_id)
                                  = (c.organization_id, c.id)
  JOIN location_hours h ON (h.organization_id, h.specialist_id, h.location_id)
                         = (c.organization_id, seat.specialist_id, l.id),
       jsonb_to_recordset(h.weekly_hours) w (days text[], start int, "end" int),
       generate_series($1::date::timestamp, $2::date::timestamp, '1 day') day
  WHERE c.slug = 'therapy' AND to_char(day, 'FMDAY') = ANY (w.days)
)
SELECT slot, array_agg(specialist_id ORDER BY position)
FROM windows w, generate_series(opens, closes - length, step) slot
WHERE NOT EXISTS (
    SELECT FROM busy_times b
    WHERE b.specialist_id = w.specialist_id AND b.ends_at > slot
      AND b.starts_at < slot + length + buffer AND b.starts_at > slot - interval '48 hours'
    -- Keeps it a probe. As a hash anti-join over the whole history it is far slower.
    OFFSET 0)
  AND NOT EXISTS (
    SELECT FROM time_off t
    WHERE t.specialist_id = w.specialist_id AND t.starts_at < slot + length AND t.ends_at > slot)
GROUP BY slot ORDER BY slot
"""


def _month(stage: Stage) -> dict[str, Any]:
    return {"from": stage.today + timedelta(days=2), "to": stage.today + timedelta(days=32)}


def search(stage: Stage, endpoint: Endpoint) -> Reader:
    return Reader(endpoint, _QUERY, [_month(stage)])


class InSql:
    """On bare asyncpg, under the same role and row security."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage

    async def connect(self) -> None:
        stage = self._stage
        self._connection = await connect_once(stage.settings.url)
        stage.stack.push_async_callback(self._connection.close)
        scope = Scope(stage.organization_id).sql()
        await self._connection.execute(f"BEGIN READ ONLY; SET LOCAL ROLE {REQUEST_ROLE}; {scope}")

    async def __call__(self, _client: int) -> list[Any]:
        return await self._connection.fetch(_SQL, *_month(self._stage).values())

    async def require_same_as(self, ours: Reader) -> None:
        (answer,) = await ours.answers()
        slots = answer["calendarBySlug"]["slots"]
        found = [(slot["startsAt"], [each["id"] for each in slot["specialists"]]) for slot in slots]
        if not found or found != [(start, [id.hex for id in ids]) for start, ids in await self(0)]:
            raise RuntimeError("The SQL query finds other slots than Carnet.")
