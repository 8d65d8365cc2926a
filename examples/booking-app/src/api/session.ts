import { RefreshSessionDocument, type RefreshSessionMutation } from "../generated/graphql";
import { post } from "./http";

// Each tab has a session of its own, which is forgotten when the tab closes.
const STORED = "refreshToken";
let access: string | undefined;
let refreshing: Promise<void> | undefined;

/** Fires `change` when the caller has become someone else. */
export const session = new EventTarget();
export const callerChanged = () => void session.dispatchEvent(new Event("change"));
export const refreshToken = () => sessionStorage.getItem(STORED);

export function keepTokens(tokens: RefreshSessionMutation["result"]["signInTokens"]) {
  access = tokens?.accessToken ?? undefined;
  if (tokens?.refreshToken) sessionStorage.setItem(STORED, tokens.refreshToken);
  else sessionStorage.removeItem(STORED);
}

export function discardAccessToken(refused: string | undefined) {
  if (access === refused) access = undefined;
}

export async function accessToken() {
  const token = refreshToken();
  if (!access && token) {
    // A second use of a refresh token ends the session, so parallel requests share one refresh.
    await (refreshing ??= refresh(token).finally(() => (refreshing = undefined)));
  }
  return access;
}

async function refresh(refreshToken: string) {
  const { result } = await post(RefreshSessionDocument, { refreshToken });
  keepTokens(result.signInTokens);
  if (!access) callerChanged();
}
