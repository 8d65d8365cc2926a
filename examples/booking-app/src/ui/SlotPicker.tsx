import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { useQuery } from "../api/useQuery";
import {
  type OpenSlotFragment,
  SlotsDocument,
  type SlotsQueryVariables,
} from "../generated/graphql";
import {
  addDays,
  clinicTime,
  dayOf,
  formatDay,
  formatDays,
  formatTime,
  ownZone,
  today,
} from "../time";
import { Dialog } from "./Dialog";
import { Loaded } from "./Loaded";

type Props = {
  search: Omit<SlotsQueryVariables, "from" | "to">;
  clinicZone: string;
  /** The start of the visit that is being moved. */
  current?: string;
  confirmation: string;
  children: (slot: OpenSlotFragment) => ComponentChildren;
};

/** A week of the viewer's own days. Picking a time opens a dialog with `children`. */
export function SlotPicker({ search, clinicZone, current, confirmation, children }: Props) {
  const [first, setFirst] = useState(current ? weekOf(dayOf(current)) : today());
  const [wantedDay, setDay] = useState(current && dayOf(current));
  const [picked, setPicked] = useState<OpenSlotFragment>();

  // The search takes the clinic's dates, and the viewer's week may touch eight of them.
  const from = dayOf(new Date(`${first}T00:00`), clinicZone);
  const to = dayOf(new Date(`${addDays(first, 7)}T00:00`), clinicZone);
  const query = useQuery(SlotsDocument, { ...search, from, to });

  const slots = query.data?.calendar?.slots.filter((slot) => slot.startsAt !== current) ?? [];
  const slotsOn = (day: string) => slots.filter((slot) => dayOf(slot.startsAt) === day);
  const week = Array.from({ length: 7 }, (_, offset) => addDays(first, offset));
  const openDays = week.filter((day) => slotsOn(day).length);
  const day = openDays.find((day) => day === wantedDay) ?? openDays[0];
  const next = query.data?.calendar?.nextSlot?.startsAt;
  const isFirstWeek = first <= today();

  return (
    <section class="stack" aria-label="Choose a time">
      <div class="card stack">
        <div class="row">
          <button
            class="step"
            aria-label="Previous week"
            aria-disabled={isFirstWeek}
            onClick={() => isFirstWeek || setFirst(addDays(first, -7))}
          >
            ‹
          </button>
          <h2 aria-live="polite">{formatDays(first, addDays(first, 6))}</h2>
          <button class="step" aria-label="Next week" onClick={() => setFirst(addDays(first, 7))}>
            ›
          </button>
        </div>
        <div class="days" role="group" aria-label="Day">
          {week.map((each) => (
            <button
              key={each}
              disabled={!openDays.includes(each)}
              aria-pressed={each === day}
              onClick={() => setDay(each)}
            >
              <small>{formatDay(each, { weekday: "short" })}</small>{" "}
              {formatDay(each, { day: "numeric" })}
            </button>
          ))}
        </div>
      </div>
      <Loaded query={query}>
        {() =>
          day ? (
            <Times day={day} slots={slotsOn(day)} clinicZone={clinicZone} onPick={setPicked} />
          ) : (
            <div class="empty" role="status">
              <p>No free times in this week.</p>
              {next && dayOf(next) > first && (
                <button onClick={() => setFirst(weekOf(dayOf(next)))}>
                  Go to {formatDay(dayOf(next))}
                </button>
              )}
            </div>
          )
        }
      </Loaded>
      {picked && (
        <Dialog
          title={confirmation}
          onClose={() => {
            setPicked(undefined);
            query.refetch();
          }}
        >
          {children(picked)}
        </Dialog>
      )}
    </section>
  );
}

/** Weeks are counted from today. */
function weekOf(day: string) {
  let first = today();
  while (addDays(first, 7) <= day) first = addDays(first, 7);
  return first;
}

type TimesProps = {
  day: string;
  slots: OpenSlotFragment[];
  clinicZone: string;
  onPick: (slot: OpenSlotFragment) => void;
};

function Times({ day, slots, clinicZone, onPick }: TimesProps) {
  return (
    <>
      <hgroup>
        <h2 aria-live="polite">{formatDay(day)}</h2>
        <p class="muted">In your time zone, {ownZone.replaceAll("_", " ")}</p>
      </hgroup>
      <div class="times" role="group" aria-label="Time">
        {slots.map((slot) => {
          const there = clinicTime(slot.startsAt, clinicZone);
          return (
            <button key={slot.startsAt} onClick={() => onPick(slot)}>
              <time dateTime={slot.startsAt}>{formatTime(slot.startsAt)}</time>
              {there && <small>Clinic: {there}</small>}
              {slot.seatsLeft != null && (
                <small>
                  {slot.seatsLeft} seat{slot.seatsLeft === 1 ? "" : "s"} left
                </small>
              )}
            </button>
          );
        })}
      </div>
    </>
  );
}
