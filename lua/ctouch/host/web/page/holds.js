// Holds: the list, and making, extending and releasing one.
import { button, card, h } from "./dom.js";
import { call } from "./host.js";
import { ask } from "./question.js";
import { canAct, redraw, refresh, store } from "./store.js";
import { count, problemText, some, utc, wallClock, when } from "./words.js";

/**
 * As api/holds lists it.
 * @typedef {object} Hold
 * @property {number} id
 * @property {string[]} [on]
 * @property {string} [schedule]
 * @property {string} from
 * @property {string} [until]
 * @property {string} [reason]
 * @property {boolean} out_of_service
 * @property {true} [delay_off]
 * @property {string[]} [switches_off] the displays to which its release would send a delayed power-off now
 * @property {true} [shared] it covers displays beyond this token's
 */
/** @typedef {"holds" | "timeline"} Place the card that tells what came of a change */
/** @typedef {{ text: string, tone: "bad" | "doubt" | "hint" }} Notice */

const MINUTE_MS = 60_000;
const HOUR_MS = 3_600_000;
const DAY_MS = 86_400_000;
const SHOWN = 100;
const NAMES_ASKED = 40;
const EXTENSIONS = [[HOUR_MS, "By an hour"], [3 * HOUR_MS, "By 3 hours"], [DAY_MS, "By 24 hours"]];

/** @type {Partial<Record<Place, Notice>>} */
let notices = {};

/** @returns {void} */
export function clearNotices() {
  notices = {};
}

/**
 * @param {string} path
 * @param {string} method
 * @param {object} [fields]
 * @returns {Promise<Hold>}
 */
async function change(path, method, fields) {
  clearNotices();
  try {
    return await call(path, method, fields);
  } finally {
    refresh("holds", "timeline"); // a request that got no answer may have worked
  }
}

/** @type {(fields: object) => Promise<Hold>} */
export const addHold = (fields) => change("api/holds", "POST", fields);

/** @type {(id: number) => Promise<Hold>} */
const deleteHold = (id) => change(`api/holds/${encodeURIComponent(id)}`, "DELETE");

/**
 * The hold as the host has it now. Throws if it is gone.
 * @param {number} id
 * @returns {Promise<Hold>}
 */
async function fetchHold(id) {
  const holds = await call("api/holds");
  const hold = holds.find((each) => each.id === id);
  if (!hold) throw new Error("this hold has ended, or has been released or extended elsewhere");
  return hold;
}

/**
 * @param {Place} place
 * @param {Notice["tone"]} tone
 * @param {string} text
 * @returns {void}
 */
function tell(place, tone, text) {
  notices = { [place]: { tone, text } };
  redraw();
}

/**
 * Waits for a change of holds. If it fails, drawNotice(place) says why.
 * @param {Place} place
 * @param {Promise<unknown>} request
 * @returns {Promise<void>}
 */
export async function attempt(place, request) {
  try {
    await request;
  } catch (problem) {
    tell(place, "bad", problemText(problem));
  }
}

/** @type {(place: Place) => object} */
export const drawNotice = (place) => h("p.notice", { class: notices[place]?.tone, role: "alert" }, notices[place]?.text);

const field = (text, control) => h("label.field", text, control);

/**
 * A fieldset that is not offered is hidden, and left out of the form's checks and data.
 * @param {HTMLFieldSetElement} fieldset
 * @param {boolean} isOffered
 * @returns {void}
 */
function offer(fieldset, isOffered) {
  fieldset.hidden = !isOffered;
  fieldset.disabled = !isOffered;
}

/**
 * Whether the schedule is known to run a function. Only today's schedules are known.
 * @param {string} [schedule]
 * @returns {boolean}
 */
function runsFunction(schedule) {
  const { firings, frequent } = store.timeline;
  const isIt = (each) => each.schedule === schedule && /^run( |$)/.test(each.action);
  return frequent.some(isIt) || firings.some(isIt);
}

/**
 * @param {Hold} hold
 * @returns {string}
 */
function subject({ on, schedule }) {
  return [schedule && `“${schedule}”`, on && some(on, 3)].filter(Boolean).join(" on ") || "All displays";
}

// Making

/**
 * Asks for how long, and holds `on` (absent for all) or `schedule`.
 * @param {string} text what is held, for the title
 * @param {{ on?: string[], schedule?: string }} what
 * @returns {void}
 */
export function askHold(text, { on, schedule }) {
  const now = wallClock(store.timeline.now);
  const midnight = `${new Date(Date.parse(now.slice(0, 10)) + DAY_MS).toISOString().slice(0, 10)}T00:00`;
  const playsScenes = !runsFunction(schedule);
  const spans = {
    hour: ["For an hour", () => ({ for: "1h" })],
    hours: ["For 3 hours", () => ({ for: "3h" })],
    today: ["For the rest of today", () => ({ until: midnight })],
    between: ["Between two times", ({ from, until }) => ({ from: from.value || undefined, until: until.value })],
    ...(on && { service: ["Out of service, until released", () => ({ out_of_service: true })] }),
  };
  /** @type {(event: { target: HTMLSelectElement }) => void} */
  function followSpan({ target }) {
    const { times, ending } = target.form.elements;
    offer(times, target.value === "between");
    if (ending) offer(ending, target.value !== "service");
  }
  /** @type {(form: HTMLFormElement) => Promise<Hold>} */
  function accept(form) {
    const { elements } = form;
    const fields = { on, schedule, reason: elements.reason.value.trim() || undefined, ...spans[elements.span.value][1](elements) };
    if (new FormData(form).has("delay_off")) fields.delay_off = true;
    return addHold(fields);
  }
  ask({
    title: `Hold ${text}`,
    body: [
      h("p.hint", schedule ? "It does not run meanwhile." : "Schedules leave held displays alone. Playing by hand still works."),
      field("How long", h("select", { name: "span", onchange: followSpan }, Object.entries(spans).map(([value, [name]]) => h("option", { value }, name)))),
      h("fieldset", { name: "times", hidden: true, disabled: true, "aria-label": "Times, by the host’s clock" },
        field("From (empty for now)", h("input", { name: "from", type: "datetime-local" })),
        field("Until", h("input", { name: "until", type: "datetime-local", required: true, value: midnight }))),
      playsScenes && h("fieldset.ending", { name: "ending", "aria-label": "When the hold ends" },
        h("label.tick", h("input", { name: "delay_off", type: "checkbox", checked: true }), "Switch screens off when the hold ends, if their power-off was skipped"),
        h("p.hint", "Without this they stay on. Nothing else that is skipped is made up for.")),
      !playsScenes && h("p.hint", "What is skipped is not made up for."),
      field("Reason (optional)", h("input", { name: "reason", maxlength: 200, autocomplete: "off" })),
    ],
    verb: "Hold",
    accept,
  });
}

// Extending

/**
 * A hold that is in force has begun, also if the host's clock has been set back to before its `from`.
 * @param {Hold} hold
 * @returns {boolean}
 */
function hasBegun({ id, from }) {
  if (Date.parse(from) <= Date.parse(store.timeline.now)) return true;
  return [...store.displays.values()].some(({ held }) => held?.id === id);
}

/**
 * Makes a longer hold, and only then releases the old one, so that no display is ever without either.
 * It throws only if the hold has not been extended.
 * @param {number} id
 * @param {string} until without an offset, it is in the host's zone
 * @returns {Promise<void>}
 */
async function extend(id, until) {
  const old = await fetchHold(id);
  const { on, schedule, reason, out_of_service, delay_off } = old;
  const from = hasBegun(old) ? undefined : old.from;
  const made = await addHold({ on, schedule, reason, out_of_service, delay_off, from, until });
  // Only the host can tell which moment a time stands for on the night when clocks go back.
  if (Date.parse(made.until) <= Date.parse(old.until)) {
    await deleteHold(made.id);
    throw new Error("that time is no later than the hold’s present end");
  }
  const done = `Extended until ${when(made.until)}`;
  try {
    await deleteHold(id);
  } catch (problem) {
    tell("holds", "doubt", `${done}, but the shorter hold may still be listed, and does no harm. Its release failed: ${problem.message}`);
    return;
  }
  tell("holds", "hint", `${done}.`);
}

/**
 * @param {Hold} hold one that has an end
 * @returns {void}
 */
function askExtend(hold) {
  /** @type {(ms: number) => string} what the host's clocks show that long after the end */
  const clockAfter = (ms) => utc(Date.parse(`${wallClock(hold.until)}Z`) + ms).slice(0, 16);
  /** @type {(event: { target: HTMLSelectElement }) => void} */
  const followSpan = ({ target }) => offer(target.form.elements.times, target.value === "until");
  /** @type {(form: HTMLFormElement) => Promise<void>} */
  function accept({ elements: { span, until } }) {
    if (span.value === "until") return extend(hold.id, until.value);
    return extend(hold.id, utc(Date.parse(hold.until) + Number(span.value)));
  }
  ask({
    title: `Extend the hold: ${subject(hold)}`,
    body: [
      h("p.hint", `At present it lasts until ${when(hold.until)}.`),
      field("How much longer", h("select", { name: "span", onchange: followSpan },
        EXTENSIONS.map(([ms, name]) => h("option", { value: String(ms) }, name)),
        h("option", { value: "until" }, "Until a later time"))),
      h("fieldset", { name: "times", hidden: true, disabled: true, "aria-label": "Time, by the host’s clock" },
        field("Until", h("input", { name: "until", type: "datetime-local", required: true, min: clockAfter(MINUTE_MS), value: clockAfter(HOUR_MS) }))),
    ],
    verb: "Extend",
    accept,
  });
}

// Releasing

/**
 * @param {Place} place
 * @param {number} id
 * @returns {Promise<void>}
 */
async function releaseAndTell(place, id) {
  const { switches_off } = await deleteHold(id);
  if (switches_off) tell(place, "hint", `Released, with a power-off for ${some(switches_off)}.`);
}

/**
 * Releases a hold, but asks first if that would switch screens off.
 * @param {Place} place
 * @param {number} id
 * @returns {Promise<void>}
 */
export async function release(place, id) {
  const hold = await fetchHold(id);
  if (!hold.switches_off) return releaseAndTell(place, id);
  const asked = new Set(hold.switches_off);
  /** @type {() => Promise<void>} */
  async function accept() {
    const { switches_off = [] } = await fetchHold(id);
    if (switches_off.some((name) => !asked.has(name))) {
      throw new Error("more screens would go off by now. Cancel, and press Release again to see which");
    }
    await releaseAndTell(place, id);
  }
  ask({
    title: `Switch off ${count(asked.size, "screen")} now?`,
    body: [
      h("p", "A power-off was skipped during a hold. Releasing this one sends it to:"),
      h("p", h("strong", some(hold.switches_off, NAMES_ASKED))),
    ],
    verb: "Release and switch off",
    accept,
  });
}

// The list

/**
 * @param {Hold} hold
 * @returns {string} empty for one that has no end, or no screens
 */
function endText({ until, schedule, delay_off, switches_off }) {
  if (!until || runsFunction(schedule)) return "";
  // Also without delay_off: it may have outlasted the hold that skipped the power-off.
  if (switches_off) return "Screens go off at its end.";
  if (delay_off) return "Screens go off at its end, if their power-off was skipped.";
  return "Screens stay on at its end.";
}

/**
 * @param {Hold} hold
 * @returns {object}
 */
function drawReleaseText({ switches_off }) {
  if (switches_off) return h("p.doubt", `Release switches off ${some(switches_off)} now.`);
  return h("p.hint", "Release has no power-off to send now.");
}

/**
 * @param {Hold} hold
 * @returns {object}
 */
function drawHold(hold) {
  const { id, from, until, reason } = hold;
  const what = subject(hold);
  const later = from && Date.parse(from) > Date.parse(store.timeline.now) + MINUTE_MS;
  const span = [hold.out_of_service && "out of service", later && `from ${when(from)}`, until && `until ${when(until)}`].filter(Boolean).join(" ");
  const mayRelease = canAct() && id !== undefined && !hold.shared;
  return h("li", { key: id },
    h("div",
      h("p", what),
      h("p.hint", [span, reason].filter(Boolean).join(" · ")),
      h("p.hint", endText(hold)),
      mayRelease && drawReleaseText(hold)),
    mayRelease && h("span.stacked",
      until && button("Extend…", () => askExtend(hold), { key: "extend", "aria-label": `Extend ${what}` }),
      button("Release", () => attempt("holds", release("holds", id)), { key: "release", "aria-label": `Release ${what}` })));
}

/** @returns {object} */
export function drawHolds() {
  const { holds } = store;
  return card("holds", "Holds",
    holds.length ? h("ul.items", { tabindex: 0, "aria-label": "Holds" }, holds.slice(0, SHOWN).map(drawHold)) : h("p.hint", "Nothing is held."),
    holds.length > SHOWN && h("p.hint", `And ${holds.length - SHOWN} more: “ctouch-run holds” lists them all.`),
    drawNotice("holds"));
}
