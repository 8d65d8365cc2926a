import type { VisitFragment } from "../generated/graphql";
import { clinicTime, formatMoment } from "../time";

export function When({ startsAt, location }: Pick<VisitFragment, "startsAt" | "location">) {
  const there = clinicTime(startsAt, location.timeZone);
  return (
    <div class="when">
      <time dateTime={startsAt}>{formatMoment(startsAt)}</time>
      {there && <span class="muted">{there} at the clinic</span>}
      <span class="muted">{[location.name, location.address].filter(Boolean).join(" · ")}</span>
    </div>
  );
}
