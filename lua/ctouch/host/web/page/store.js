// What the page knows of the host, kept current by asking for what changed.
import { call, displayPath, rememberToken, token, useToken } from "./host.js";

const POLL_MS = 700;
const RETRY_MS = 2000;
const CLOCK_MS = 30_000;
const LISTS = { me: "api/me", health: "healthz", scenes: "api/scenes", timeline: "api/timeline", holds: "api/holds", troubles: "api/troubles" };
const OUTDATES = {
  history: ["timeline", "opened"],
  agenda: ["timeline"],
  holds: ["holds", "timeline", "opened"],
  scenes: ["scenes"],
  troubles: ["troubles"],
};

/** Gains a field for each of LISTS. `version` counts changes to `displays`; `opened` is { name, detail, week }. */
export const store = { ready: false, offline: false, refused: false, displays: new Map(), version: 0, opened: null };

const due = new Set();
let cursor, timer, clockAt, render;
let session = 0;
let asking = false;
let askAgain = false;

export const redraw = () => render();
export const canAct = () => !store.me.read_only;

function takeChanges(changes) {
  if (changes.full) store.displays = new Map();
  if (changes.full) [...Object.keys(LISTS), "opened"].forEach((name) => due.add(name));
  for (const display of changes.displays) {
    store.displays.set(display.name, { ...display, receivedAt: Date.now() });
    if (display.name === store.opened?.name) due.add("opened");
  }
  for (const kind of changes.changed ?? []) OUTDATES[kind]?.forEach((name) => due.add(name));
  if (changes.full || changes.displays.length) store.version++;
  cursor = changes.cursor;
}

async function fetchDue(name, current) {
  const { opened } = store;
  due.delete(name);
  try {
    if (name !== "opened") {
      const answer = await call(LISTS[name]);
      if (current()) store[name] = answer;
    } else if (store.displays.has(opened?.name)) {
      // A record that cannot be read does not mean that the host is lost.
      const week = call(`api/usage/${encodeURIComponent(opened.name)}`).catch(({ message }) => ({ problem: message }));
      week.then((answer) => {
        opened.week = answer;
        redraw();
      });
      opened.detail = await call(displayPath(opened.name));
    }
  } catch (problem) {
    due.add(name);
    throw problem;
  }
}

async function ask(current) {
  const { version, offline } = store;
  const changes = await call(cursor === undefined ? "api/changes" : `api/changes?since=${encodeURIComponent(cursor)}`);
  if (!current()) return;
  takeChanges(changes);
  if (!(Date.now() - clockAt < CLOCK_MS)) {
    clockAt = Date.now();
    due.add("timeline").add("opened");
  }
  const names = [...due];
  await Promise.all(names.map((name) => fetchDue(name, current)));
  if (!current()) return;
  if (!store.ready) rememberToken();
  Object.assign(store, { ready: true, offline: false });
  if (offline || names.length || version !== store.version) redraw();
}

/** Asks now, also for the named lists, and goes on asking while the page can be seen. */
export async function refresh(...names) {
  names.forEach((name) => due.add(name));
  askAgain = asking;
  if (asking || !token) return;
  clearTimeout(timer);
  asking = true;
  const mine = session;
  try {
    await ask(() => mine === session);
  } catch (problem) {
    if (mine === session && problem.status === 401) signIn(null, true);
    else if (mine === session) {
      store.offline = true;
      redraw();
    }
  }
  asking = false;
  if (askAgain || !document.hidden) timer = setTimeout(refresh, askAgain ? 0 : store.offline ? RETRY_MS : POLL_MS);
}

/** Starts afresh with this token; null signs out. */
export function signIn(secret, refused = false) {
  if (secret !== null && !/^[!-~]+$/.test(secret)) return signIn(null, true);
  session++;
  cursor = undefined;
  useToken(secret);
  Object.assign(store, { ready: false, offline: false, refused, displays: new Map(), opened: null });
  redraw();
  refresh();
}

export function start(drawPage, secret) {
  render = drawPage;
  document.addEventListener("visibilitychange", () => refresh());
  signIn(secret);
}
