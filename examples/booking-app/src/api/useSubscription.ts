import { CloseCode, createClient } from "graphql-ws";
import { useEffect, useRef, useState } from "preact/hooks";
import { credentials, documentId, type Operation } from "./http";
import { accessToken, callerChanged, discardAccessToken } from "./session";

export type Liveness = "connecting" | "live" | "failed";
type Listener<Data> = { onEvent: (data: Data) => void; onLive: () => void };

/** Events are not replayed after a reconnect, so `onLive` is the time to fetch what was missed. */
export function useSubscription<Data>(
  operation: Operation<Data, Record<string, never>>,
  listener: Listener<Data>,
): Liveness {
  const [liveness, setLiveness] = useState<Liveness>("connecting");
  const latest = useRef(listener);
  latest.current = listener;

  useEffect(() => {
    let token: string | undefined;
    const client = createClient({
      url: `${location.origin.replace("http", "ws")}/graphql`,
      connectionParams: async () => credentials((token = await accessToken().catch(() => token))),
      retryAttempts: Infinity,
      // A failure to connect is an event too. Only a thrown error is final.
      shouldRetry: (cause) => !(cause instanceof Error),
      retryWait: (retries) =>
        new Promise((wake) =>
          setTimeout(wake, Math.min(2 ** retries, 20) * (250 + Math.random() * 250)),
        ),
    });
    // The server answers in order: the pong to a ping sent after subscribing means we are live.
    client.on("connected", (socket) => setTimeout(ping, 0, socket));
    client.on("pong", (received) => {
      if (!received) return;
      setLiveness("live");
      latest.current.onLive();
    });
    client.on("closed", (event) => {
      if ((event as CloseEvent).code === CloseCode.Forbidden) {
        discardAccessToken(token);
        // The token may only have expired, or its member may have been removed.
        callerChanged();
      }
      setLiveness((was) => (was === "failed" ? was : "connecting"));
    });
    // The library insists on a `query`. Carnet takes an empty one as none.
    const payload = { query: "", documentId: documentId(operation) };
    const unsubscribe = client.subscribe<Data>(payload, {
      next: ({ data }) => data && latest.current.onEvent(data),
      error: () => setLiveness("failed"),
      complete: () => setLiveness("failed"),
    });
    // The client is lazy: without a subscription it closes, and stops reconnecting.
    return unsubscribe;
  }, [operation]);

  return liveness;
}

function ping(socket: WebSocket) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ type: "ping" }));
}
