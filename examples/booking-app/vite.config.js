// Through the proxy the app and the API share an origin, so the gateway needs no CORS setting.
const target = process.env.GATEWAY ?? "http://127.0.0.1:8000";

export default {
  clearScreen: false,
  server: { host: "127.0.0.1", proxy: { "/graphql": { target, ws: true } } },
};
