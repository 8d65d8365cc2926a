import { RefreshSessionDocument, type RefreshSessionMutation } from "../generated/graphql";
import { newKey, post } from "./http";

// Each tab has a session of its own, which is forgotten when the tab closes.
const STORED = "refreshToken";
const RETRY_KEY = "refreshKey";
let access: string | undefined;
let refreshing: Promise<void> | undefined;

/** Fires `change` when the caller may have become someone else. */
export const session = new EventTarget();
export const callerChanged = () => void session.dispatchEvent(new Event("change"));
export const refreshToken = () => sessionStorage.getItem(STORED);

/** A duplicated tab gets a copy of the storage. Using that would end the first tab's session. */
export async function leaveCopiedSession() {
  const claim = (name: string) =>
    new Promise<boolean>((settle) => {
      // The page before a reload may take a moment to let go.
      const options = { signal: AbortSignal.timeout(2000) };
      const holdForGood = () => new Promise(() => settle(true));
      navigator.locks.request(name, options, holdForGood).catch(() => settle(false));
    });
  if (!navigator.locks || (await claim((sessionStorage.tab ??= newKey())))) return;
  sessionStorage.clear();
  await claim((sessionStorage.tab = newKey()));
}

export function keepTokens(tokens: RefreshSessionMutation["result"]["signInTokens"]) {
  access = tokens?.accessToken ?? undefined;
  sessionStorage.removeItem(RETRY_KEY);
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
  // The key outlives a reload, which may come before the answer does.
  const key = sessionStorage.getItem(RETRY_KEY) ?? newKey();
  sessionStorage.setItem(RETRY_KEY, key);
  const { result } = await post(RefreshSessionDocument, { refreshToken, key });
  keepTokens(result.signInTokens);
  if (!access) callerChanged();
}
