// PostGraphile 5 on Carnet's database and role, checking the same token. Prints its address.
import { createHmac, timingSafeEqual } from "node:crypto";
import { createServer } from "node:http";
import { postgraphile } from "postgraphile";
import { makePgService } from "postgraphile/adaptors/pg";
import { grafserv } from "postgraphile/grafserv/node";
import { PostGraphileAmberPreset } from "postgraphile/presets/amber";

const { CARNET_DATABASE_URL, CARNET_SECRET_KEY } = process.env;

function claimsOf(request) {
  const [header, payload, signature] = request.headers.authorization.slice("Bearer ".length).split(".");
  const expected = createHmac("sha256", CARNET_SECRET_KEY).update(`${header}.${payload}`).digest();
  if (!timingSafeEqual(expected, Buffer.from(signature, "base64url"))) throw new Error("Bad token");
  return JSON.parse(Buffer.from(payload, "base64url"));
}

const instance = postgraphile({
  extends: [PostGraphileAmberPreset],
  // It would allow ordering only by an index's first column, which is always the organization.
  disablePlugins: ["PgIndexBehaviorsPlugin"],
  // Plain lists are its cheapest way to return a short relation.
  schema: { defaultBehavior: "+list" },
  pgServices: [makePgService({ connectionString: CARNET_DATABASE_URL, schemas: ["public"], pubsub: false })],
  grafast: {
    context: ({ node }) => ({
      pgSettings: {
        role: "carnet_requests",
        statement_timeout: "10000",
        "carnet.organization_id": claimsOf(node.req).org.slice("org_".length),
        "carnet.all_patients": "on",
      },
    }),
  },
});

const server = createServer();
await instance.createServ(grafserv).addTo(server);
await instance.getSchema();
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}/graphql`));
