import type { TypedDocumentNode } from "@graphql-typed-document-node/core";

export type Operation<Data, Variables> = TypedDocumentNode<Data, Variables>;

export class Unauthenticated extends Error {}

export const documentId = (operation: object) =>
  (operation as { __meta__: { hash: string } }).__meta__.hash;

export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export const credentials = (token?: string) => ({
  "X-Organization": import.meta.env.VITE_ORGANIZATION ?? "demo",
  ...(token && { Authorization: `Bearer ${token}` }),
});

export async function post<Data, Variables>(
  operation: Operation<Data, Variables>,
  variables: Variables,
  token?: string,
): Promise<Data> {
  const unreachable = () => {
    throw new Error("The clinic cannot be reached. Check your connection and try again.");
  };
  const response = await fetch("/graphql", {
    method: "POST",
    headers: { "Content-Type": "application/json", ...credentials(token) },
    body: JSON.stringify({ documentId: documentId(operation), variables }),
    signal: AbortSignal.timeout(20_000),
  }).catch(unreachable);
  const { data, errors } = await response.json().catch(unreachable);
  if (errors) throw new (response.status === 401 ? Unauthenticated : Error)(errors[0].message);
  return data;
}
