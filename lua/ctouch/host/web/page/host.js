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

/**
 * Gives the answer, which may be a display's failure. Throws for a refusal, with `status` if there is one,
 * and with `mayBeDone` if a change was asked for and the host's own answer did not arrive.
 * @param {string} path
 * @param {string} [method]
 * @param {unknown} [body]
 * @returns {Promise<any>}
 */
export async function call(path, method = "GET", body = undefined) {
  const isChange = method !== "GET";
  let response;
  try {
    response = await fetch(path, {
      method,
      body: JSON.stringify(body),
      headers: { Authorization: `Bearer ${token}` },
      signal: AbortSignal.timeout(method === "GET" ? READ_MS : ACT_MS),
    });
  } catch {
    throw Object.assign(new Error("the host did not answer"), { mayBeDone: isChange });
  }
  const answer = response.status === 204 ? {} : await response.json().catch(() => null);
  if (answer && (response.ok || (answer.display && answer.status))) return answer;
  const problem = new Error(answer?.error ?? `the host answered ${response.status}`);
  throw Object.assign(problem, { status: response.status, mayBeDone: isChange && !answer?.error });
}
