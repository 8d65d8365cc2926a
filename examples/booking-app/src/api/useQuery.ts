import { useCallback, useEffect, useState } from "preact/hooks";
import { request } from "./client";
import type { Operation } from "./http";

export type Query<Data> = { data?: Data; error?: Error; refetch: () => void };

/** A refetch keeps the last data on show. Other variables do not. */
export function useQuery<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: Variables,
): Query<Data> {
  const asked = JSON.stringify(variables);
  const [answer, setAnswer] = useState<{ asked: string; data?: Data; error?: Error }>();
  const [round, setRound] = useState(0);
  const refetch = useCallback(() => setRound((round) => round + 1), []);

  useEffect(() => {
    let isLatest = true;
    request(operation, variables).then(
      (data) => isLatest && setAnswer({ asked, data }),
      (error) => isLatest && setAnswer({ asked, error }),
    );
    return () => void (isLatest = false);
  }, [operation, asked, round]);

  return { ...(answer?.asked === asked && answer), refetch };
}
