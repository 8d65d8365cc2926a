// Writes the manifest of each real generator into the folder given.
import { execFileSync } from "node:child_process";
import { cpSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { generatePersistedQueryManifest } from "@apollo/generate-persisted-query-manifest";
import { generate } from "@graphql-codegen/cli";

const out = process.argv[2];
const schema = resolve("../../schema/schema.graphql");
const documents = ["operations/*.js"];

const apollo = await generatePersistedQueryManifest({ documents });
writeFileSync(join(out, "apollo.json"), JSON.stringify(apollo));

const presetConfig = { persistedDocuments: true };
const generates = { [join(out, "codegen/")]: { preset: "client", presetConfig } };
await generate({ schema, documents, generates, silent: true });
cpSync(join(out, "codegen/persisted-documents.json"), join(out, "codegen.json"));

cpSync("relay", join(out, "relay"), { recursive: true });
cpSync(schema, join(out, "schema.graphql"));
writeFileSync(join(out, "relay.json"), "{}");
const relay = { src: "relay", schema: "schema.graphql", language: "javascript", persistConfig: { file: "relay.json" } };
writeFileSync(join(out, "relay.config.json"), JSON.stringify(relay));
execFileSync(resolve("node_modules/.bin/relay-compiler"), { cwd: out, env: { ...process.env, FORCE_NO_WATCHMAN: "1" } });
