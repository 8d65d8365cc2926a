"""Holds slot search and booking against a naive model that walks the rules minute by minute."""

import random
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.client import codes
from tests.support.clinic import EVERY_DAY

MINUTE, DAY = timedelta(minutes=1), timedelta(days=1)

CLOCK_CHANGES = [
    ("America/New_York", "2027-03-14"),
    ("America/New_York", "2027-11-07"),
    ("Australia/Lord_Howe", "2027-04-04"),  # By half an hour.
    ("Australia/Lord_Howe", "2027-10-03"),
    ("America/Havana", "2027-03-14"),  # Midnight is skipped.
    ("America/Havana", "2027-11-07"),  # Midnight comes twice.
    ("America/Santiago", "2027-04-04"),  # The last hour of a day comes twice.
    ("Antarctica/Troll", "2027-03-28"),  # By two hours.
    ("Antarctica/Troll", "2027-10-31"),
    ("Pacific/Chatham", "2027-09-26"),  # At 02:45, in a zone of 45 minutes.
]


class Model:
    """Time is a set of minute numbers, each with the reading of the wall clock."""

    def __init__(self, zone, day):
        self.days = [day + n * DAY for n in range(-3, 4)]
        self.origin = datetime(day.year, day.month, day.day, tzinfo=UTC) - 5 * DAY
        instants = (self.origin + n * MINUTE for n in range(12 * 1440))
        self.wall = [t.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for t in instants]
        self.showing = defaultdict(list)
        for minute, reading in enumerate(self.wall):
            self.showing[reading].append(minute)

    def text(self, minute):
        return (self.origin + minute * MINUTE).strftime("%Y-%m-%dT%H:%M:00Z")

    def boundary(self, day, time, pick):
        hour, minute = map(int, time.split(":"))
        reading = datetime.fromisoformat(str(day)) + timedelta(hours=hour, minutes=minute)
        shown = self.showing[reading]
        return pick(shown) if shown else next(n for n, w in enumerate(self.wall) if w > reading)

    def starting_on(self, day, week):
        minutes = set()
        for window in week:
            if EVERY_DAY[day.weekday()] in window["days"]:
                last_day = day + DAY if window["end"] <= window["start"] else day
                first = self.boundary(day, window["start"], min)
                minutes |= set(range(first, self.boundary(last_day, window["end"], max)))
        return minutes

    def slots(self, case, busy):
        is_open = set(range(len(self.wall)))
        if case.opening:
            is_open = set().union(*(self.starting_on(day, case.opening) for day in self.days))
        is_open = {n for n in is_open if self.wall[n].date() not in case.closed}
        shifts = [self.starting_on(day, case.weekly) & is_open for day in self.days]
        working = set().union(*shifts) - set(case.time_off)
        starts = set()
        for shift in shifts:
            anchor = None
            for minute in sorted(shift):
                anchor = anchor if minute - 1 in shift else minute
                if (minute - anchor) % case.interval == 0:
                    starts.add(minute)
        return [
            start
            for start in sorted(starts)
            if self.wall[start].date() in self.days[2:5]
            and start >= case.now + case.notice
            and working.issuperset(range(start, start + case.duration))
            and busy.isdisjoint(range(start, start + case.duration + case.buffer))
        ]


class Case:
    def __init__(self, rng, model):
        def time():
            # Mostly around the small hours, when clocks change.
            hour = rng.choice([0, 0, 1, 1, 2, 2, 3, 4, 9, 14, 22, 23, 23])
            return f"{hour:02}:{rng.choice([0, 0, 15, 30, 45, 50]):02}"

        def week():
            return [
                {
                    "days": rng.sample(EVERY_DAY, 6),
                    "start": time(),
                    "end": rng.choice([time(), time(), "24:00"]),
                }
                for _ in range(rng.randint(1, 3))
            ]

        self.weekly = week()
        self.opening = week() if rng.random() < 0.4 else []
        self.closed = rng.sample(model.days, rng.choice([0, 0, 1]))
        self.duration = rng.choice([20, 45, 60, 90, 200])
        self.buffer = rng.choice([0, 10, 60])
        self.interval = rng.choice([15, 25, 30, self.duration])
        self.notice = rng.choice([0, 90, 1440])
        self.now = rng.randrange(2 * 1440, 3 * 1440 + 600)
        away = rng.randrange(4 * 1440, 6 * 1440)
        self.time_off = range(away, away + rng.randint(1, 300))


@pytest.mark.parametrize(("zone", "day"), CLOCK_CHANGES)
async def test_slots_match_the_model_and_are_exactly_what_a_patient_can_book(gateway, zone, day):
    rng, model = random.Random(f"{zone} {day}"), Model(zone, date.fromisoformat(day))
    clinic, booked = await gateway.clinic(zone), 0
    for _ in range(6):
        case = Case(rng, model)
        desk = await set_up(clinic, model, case)
        busy = set()
        for _ in range(4):
            expected = model.slots(case, busy)
            found = await clinic.slots(desk.calendar, str(model.days[2]), str(model.days[4]))
            assert found == [model.text(minute) for minute in expected], vars(case)
            if not expected:
                break
            start = rng.choice(expected)
            near = start + rng.choice([-60, -30, -15, -5, 5, 15, 30, 60])
            patient = await clinic.patient()
            them = {"by": clinic.as_patient(patient), "patientId": patient}
            if near not in expected and model.wall[near].date() in model.days[2:5]:
                attempt = await clinic.try_booking(desk, model.text(near), **them)
                assert codes(attempt["userErrors"]), vars(case)
            await clinic.book(desk, model.text(start), **them)
            busy |= set(range(start, start + case.duration + case.buffer))
            booked += 1
    assert booked >= 8


async def set_up(clinic, model, case):
    clinic.gateway.set_clock(model.text(case.now))
    desk = await clinic.desk(
        weekly=case.weekly,
        location={"openingHours": case.opening, "closedDates": list(map(str, case.closed))},
        durationMinutes=case.duration,
        bufferMinutes=case.buffer,
        slotIntervalMinutes=case.interval,
        minimumNoticeMinutes=case.notice,
    )
    away = {"startsAt": model.text(case.time_off.start), "endsAt": model.text(case.time_off.stop)}
    await clinic.create("timeOff", specialistId=desk.specialist, **away)
    return desk
