// Runs one query twice through each client, and prints what went over the wire.
import { createHash } from "node:crypto";
import { ApolloClient, HttpLink, InMemoryCache, gql } from "@apollo/client";
import { PersistedQueryLink } from "@apollo/client/link/persisted-queries";
import { Client, fetchExchange } from "@urql/core";
import { persistedExchange } from "@urql/exchange-persisted";

const [url, slug] = process.argv.slice(2);
const headers = { "X-Organization": slug };
const sha256 = async (text) => createHash("sha256").update(text).digest("hex");

async function twice(makeQuery) {
  const wire = [];
  const query = makeQuery((address, options) => {
    const sent = options.body ? JSON.parse(options.body) : Object.fromEntries(new URL(address).searchParams);
    wire.push(sent.query ? "text" : `hash by ${options.method}`);
    return fetch(address, options);
  });
  const names = [await query(), await query()].map(({ data }) => data.organization.name);
  return { wire, names };
}

const apollo = await twice((fetch) => {
  const persisted = new PersistedQueryLink({ sha256, useGETForHashedQueries: true });
  const link = persisted.concat(new HttpLink({ uri: url, headers, fetch }));
  const client = new ApolloClient({ link, cache: new InMemoryCache() });
  return () => client.query({ query: gql`query Apollo { organization { name } }`, fetchPolicy: "no-cache" });
});

const urql = await twice((fetch) => {
  const exchanges = [persistedExchange({ generateHash: sha256, preferGetForPersistedQueries: true }), fetchExchange];
  const client = new Client({ url, exchanges, fetch, fetchOptions: { headers } });
  return () => client.query("query Urql { organization { name } }", {}).toPromise();
});

console.log(JSON.stringify({ apollo, urql }));
