// Prints "live" once subscribed, and then the first event.
import { createClient } from "graphql-ws";
import WebSocket from "ws";

const [url, token] = process.argv.slice(2);
const client = createClient({ url, webSocketImpl: WebSocket, connectionParams: { Authorization: `Bearer ${token}` } });
const events = client.iterate({ query: "subscription { appointmentChanged { change appointment { id } } }" });

// The server takes a socket's operations in order.
await client.iterate({ query: "{ __typename }" }).next();
console.log("live");
console.log(JSON.stringify((await events.next()).value.data.appointmentChanged));
await client.dispose();
