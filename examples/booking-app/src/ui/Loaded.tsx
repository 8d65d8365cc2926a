import type { ComponentChildren } from "preact";
import type { Query } from "../api/useQuery";

type Props<Data> = { query: Query<Data>; children: (data: Data) => ComponentChildren };

export function Loaded<Data>({ query, children }: Props<Data>) {
  if (query.data) return <>{children(query.data)}</>;
  if (!query.error)
    return (
      <p class="loading" role="status">
        Loading…
      </p>
    );
  return (
    <div class="problem" role="alert">
      <p>{query.error.message}</p>
      <button type="button" onClick={query.refetch}>
        Try again
      </button>
    </div>
  );
}
