// The status page. Every name from the host goes in as text, never as markup.
"use strict";

const REFRESH_MS = 5000;
const REQUEST_MS = 10000;
const FIRINGS_SHOWN = 5;
const FAILURES_LISTED = 10;
const STATES = {
  on: "On",
  starting: "Starting",
  stopping: "Stopping",
  standby: "Standby",
  presumed_standby: "Presumed standby",
  silent: "No answer",
  unreachable: "Unreachable",
  unknown: "Unknown",
};

const $ = (id) => document.getElementById(id);
const main = document.querySelector("main");

let token = localStorage.getItem("ctouch-token");
let displays = [];
let fetchedAt = 0;
let offline = false;
let refreshTimer = 0;
let refreshes = 0;
let plays = 0;
let rendered = new Map();

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children.filter(Boolean));
  return node;
}

// Leaves the page alone where nothing changed, which keeps focus and scrolling.
function fill(parent, children) {
  if (children.length !== parent.children.length || children.some((child, i) => child !== parent.children[i])) {
    parent.replaceChildren(...children);
  }
}

function redrawIfChanged(parent, data, draw) {
  const drawn = JSON.stringify(data);
  if (parent.drawn !== drawn) {
    parent.drawn = drawn;
    parent.replaceChildren(...draw());
  }
}

async function call(path, options = { signal: AbortSignal.timeout(REQUEST_MS) }) {
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${token}` } });
  if (response.status === 401) signOut("That token is not right.");
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

function ago(seconds) {
  if (seconds < 60) return "under 1 min";
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

function tileContents(display) {
  const stale = display.stale || offline;
  const age = display.age + (Date.now() - fetchedAt) / 1000;
  const lastScene = display.failed && !["silent", "unreachable"].includes(display.state);
  const sound = display.mute ? "muted" : display.volume !== undefined && `volume ${display.volume}`;
  return {
    classes: ["tile", display.state, display.failed && "failed", stale && "stale"].filter(Boolean).join(" "),
    name: display.name,
    state: STATES[display.state] + (lastScene ? "; its last scene failed" : ""),
    detail: [display.input, sound].filter(Boolean).join(" · ") || display.model,
    problem: display.failed && display.error?.message.replace(`${display.name} (`, "("),
    age: stale && (display.age === undefined ? "not heard from" : `stale, ${ago(age)} old`),
  };
}

function drawTile(contents) {
  const lines = ["state", "detail", "problem", "age"].map((part) => contents[part] && element("p", part, contents[part]));
  return element("li", contents.classes, element("h3", "", contents.name), ...lines);
}

function matches(display, words) {
  const text = [display.name, display.model, STATES[display.state], display.failed ? "failed" : "", ...display.tags];
  const haystack = text.join(" ").toLowerCase();
  return words.every((word) => haystack.includes(word));
}

// Failures come first, in a group of their own. Any other display stands under each of its tags.
function grouped(shown) {
  const byTag = new Map();
  const healthy = shown.filter((display) => !display.failed);
  for (const display of healthy) {
    for (const tag of new Set(display.tags)) {
      if (!byTag.has(tag)) byTag.set(tag, []);
      byTag.get(tag).push(display);
    }
  }
  return [
    { key: "failures", title: "Needs attention", members: shown.filter((display) => display.failed) },
    ...sorted(byTag.keys()).map((tag) => ({ key: `tag ${tag}`, title: tag, members: byTag.get(tag) })),
    { key: "rest", title: byTag.size ? "No tag" : "Displays", members: healthy.filter((display) => !display.tags.length) },
  ].filter((group) => group.members.length);
}

function sorted(names) {
  return [...names].sort(new Intl.Collator(undefined, { numeric: true }).compare);
}

function drawDisplays() {
  const words = $("filter").value.toLowerCase().split(/\s+/).filter(Boolean);
  const shown = displays.filter((display) => matches(display, words));
  const before = rendered;
  rendered = new Map();
  const reuse = (key, make) => rendered.set(key, before.get(key) ?? make()).get(key);
  fill($("groups"), grouped(shown).map(({ key, title, members }) => {
    const className = key === "failures" ? "group failures" : "group";
    const section = reuse(key, () => element("section", className, element("h2", ""), element("ul", "tiles")));
    redrawIfChanged(section.firstChild, [title, members.length], () => [title, " ", element("small", "", `${members.length}`)]);
    fill(section.lastChild, members.map(tileContents).map((contents) => reuse(JSON.stringify([key, contents]), () => drawTile(contents))));
    return section;
  }));
  $("no-match").hidden = shown.length > 0;
  const on = displays.filter((display) => display.state === "on").length;
  const failed = displays.filter((display) => display.failed).length;
  $("summary").textContent = `${displays.length} displays · ${on} on · ${failed} failed`;
}

function drawOutcome(scene, report) {
  const counts = new Map();
  for (const { status } of report.results) counts.set(status, (counts.get(status) ?? 0) + 1);
  const summary = [...counts].map(([status, count]) => `${count} ${status.replace("_", " ")}`).join(", ");
  const failures = report.results.filter((result) => result.code);
  const items = failures.slice(0, FAILURES_LISTED).map((result) => element("li", "bad", `${result.display}: ${result.code}`));
  if (failures.length > items.length) items.push(element("li", "bad", `and ${failures.length - items.length} more`));
  const tone = !report.ok ? "bad" : counts.size === 1 && counts.has("ok") ? "good" : "";
  return [element("p", tone, `${scene}: ${summary}`), element("ul", "", ...items)];
}

async function play(scene, button) {
  const target = $("target").value;
  const thisPlay = ++plays;
  let outcome;
  button.setAttribute("aria-busy", "true");
  $("outcome").replaceChildren(element("p", "", `Playing ${scene}…`));
  try {
    const query = target ? `?on=${encodeURIComponent(target)}` : "";
    outcome = drawOutcome(scene, await call(`api/scenes/${encodeURIComponent(scene)}/play${query}`, { method: "POST" }));
  } catch (problem) {
    outcome = [element("p", "bad", `${scene} is not confirmed: ${problem.message}`)];
  }
  button.removeAttribute("aria-busy");
  if (thisPlay === plays) $("outcome").replaceChildren(...outcome);
  refresh();
}

function drawControls(scenes, agenda) {
  const tags = sorted(new Set(displays.flatMap((display) => display.tags)));
  const chosen = $("target").value;
  // A tag that has gone stays chosen: falling back to all displays would be a nasty surprise.
  if (chosen && !tags.includes(chosen)) tags.push(chosen);
  redrawIfChanged($("target"), tags, () => [
    new Option("all displays", ""),
    ...tags.map((tag) => new Option(tag, tag, false, tag === chosen)),
  ]);
  redrawIfChanged($("scenes"), scenes, () => scenes.map(({ name }) => {
    const button = element("button", "", name);
    button.addEventListener("click", () => play(name, button));
    return button;
  }));
  const next = agenda.slice(0, FIRINGS_SHOWN);
  // As the schedule's own clocks show it, wherever the browser is.
  const format = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZone: "UTC" };
  const when = (firing) => new Date(`${firing.time.slice(0, 19)}Z`).toLocaleString(undefined, format);
  redrawIfChanged($("agenda"), next, () => next.length
    ? next.map((firing) => element("li", "", element("time", "", when(firing)), firing.schedule))
    : [element("li", "hint", "Nothing is scheduled soon.")]);
}

async function refresh() {
  const thisRefresh = ++refreshes;
  clearTimeout(refreshTimer);
  if (!token) return;
  const answers = await Promise.all(["api/displays", "api/scenes", "api/agenda", "healthz"].map((path) => call(path))).catch(() => null);
  if (thisRefresh !== refreshes || !token) return;
  offline = !answers;
  if (answers) {
    const [all, scenes, agenda, health] = answers;
    displays = all;
    fetchedAt = Date.now();
    localStorage.setItem("ctouch-token", token);
    $("simulated").hidden = !health.simulated;
    showSignedIn(true);
    drawControls(scenes, agenda);
  }
  $("offline").hidden = !offline;
  $("offline").textContent = offline ? "The host does not answer. What is shown may be out of date." : "";
  if (fetchedAt) drawDisplays();
  if (!document.hidden) refreshTimer = setTimeout(refresh, REFRESH_MS);
}

function showSignedIn(signedIn) {
  const arriving = signedIn && !$("sign-in").hidden;
  main.hidden = $("sign-out").hidden = $("summary").hidden = !signedIn;
  $("sign-in").hidden = signedIn;
  if (arriving) $("target").focus();
}

function signOut(problem) {
  token = null;
  localStorage.removeItem("ctouch-token");
  showSignedIn(false);
  $("sign-in-problem").textContent = problem;
  $("token").focus();
}

$("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  token = $("token").value.trim();
  $("token").value = "";
  if (/^[!-~]+$/.test(token)) refresh();
  else signOut("That token is not right.");
});
$("sign-out").addEventListener("click", () => signOut(""));
$("filter").addEventListener("input", drawDisplays);
document.addEventListener("visibilitychange", refresh);

if (token) refresh();
else signOut("");
