// The token, and requests. Paths are relative, so that a proxy's prefix works.

const READ_MS = 10_000;
const ACT_MS = 600_000;
// Two hosts behind one proxy share an origin, and so its storage.
const folder = new URL(".", location).pathname;
const STORED = folder === "/" ? "ctouch-token" : `ctouch-token ${folder}`;

// A browser that blocks storage throws; the token then lasts as long as the page.
function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export let token = stored((storage) => storage.getItem(STORED));

export function useToken(secret) {
  token = secret;
  if (!secret) stored((storage) => storage.removeItem(STORED));
}

export const rememberToken = () => stored((storage) => storage.setItem(STORED, token));

/** The token of a sign-in link, which leaves the address bar and this tab's history at once. */
export function takeLinkedToken() {
  const secret = location.hash.match(/^#token=(.*)/)?.[1];
  if (secret === undefined) return null;
  history.replaceState(null, "", location.pathname + location.search);
  try {
    return decodeURIComponent(secret);
  } catch {
    return secret;
  }
}

export const displayPath = (...parts) => `api/displays/${parts.map(encodeURIComponent).join("/")}`;

/** Gives the answer, which may be a display's failure. Throws, with `status` if there is one, for a refusal. */
export async function call(path, method = "GET", body = undefined) {
  let response;
  try {
    response = await fetch(path, {
      method,
      body: JSON.stringify(body),
      headers: { Authorization: `Bearer ${token}` },
      signal: AbortSignal.timeout(method === "GET" ? READ_MS : ACT_MS),
    });
  } catch {
    throw new Error("the host did not answer");
  }
  const answer = response.status === 204 ? {} : await response.json().catch(() => null);
  if (answer && (response.ok || (answer.display && answer.status))) return answer;
  throw Object.assign(new Error(answer?.error ?? `the host answered ${response.status}`), { status: response.status });
}
