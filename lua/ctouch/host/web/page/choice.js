// The filter and the selection: which displays are shown, and which a button will touch.
import { redraw, store } from "./store.js";
import { byName, count, number, stateText } from "./words.js";

/** Each display is in exactly one, as in the total of `ctouch-run status`. */
const GROUPS = ["failed", "in an outage", "on", "off", "out of service", "unknown"];
const GROUP_OF_STATE = { on: "on", starting: "on", standby: "off", presumed_standby: "off", stopping: "off" };

/** `kind` is one of GROUPS, or "held", which cuts across them. */
export const choice = { text: "", kind: null, selected: new Set() };
let cached;

/**
 * @param {object} display
 * @returns {string} one of GROUPS
 */
export function groupOf({ failed, outage, held, state }) {
  if (failed) return "failed";
  if (outage) return "in an outage";
  // Before the state, which is only the last that was heard: nobody asks such a display.
  if (held?.out_of_service) return "out of service";
  return GROUP_OF_STATE[state] ?? "unknown";
}

/**
 * @param {object} display
 * @param {?string} kind
 * @returns {boolean}
 */
function isOfKind(display, kind) {
  if (kind === "held") return Boolean(display.held);
  return !kind || groupOf(display) === kind;
}

/**
 * @param {object[]} all
 * @returns {{ matches: (display: object) => boolean, tag?: string }}
 */
function matcher(all) {
  const text = choice.text.trim().toLowerCase();
  if (!text) return { matches: () => true };
  // A whole name or tag means just that, so that "room-1" leaves "room-10" alone.
  const isIt = (name) => name.toLowerCase() === text;
  const named = (display) => isIt(display.name) || display.tags.some(isIt);
  if (all.some(named)) return { matches: named, tag: all.flatMap((display) => display.tags).find(isIt) };
  const words = text.split(/\s+/);
  return {
    matches(display) {
      const { name, model, failed, outage, held, tags } = display;
      const marks = [failed && "failed", outage && "outage", held && "held"].filter(Boolean);
      display.words ??= [name, model, stateText(display), ...marks, ...tags].join(" ").toLowerCase();
      return words.every((word) => display.words.includes(word));
    },
  };
}

/**
 * The same object until something changes. `totals` add up to all displays, and `held` are among those.
 * @returns {{ shown: object[], tags: string[], totals: [string, number][], held: number, tag?: string }}
 */
export function view() {
  if (cached?.version === store.version) return cached;
  const all = [...store.displays.values()];
  const { matches, tag } = matcher(all);
  const totalOf = (kind) => all.filter((display) => isOfKind(display, kind)).length;
  cached = {
    version: store.version,
    // What is selected stays in sight, whatever becomes of its state.
    shown: all.filter((display) => choice.selected.has(display.name) || (isOfKind(display, choice.kind) && matches(display))),
    tags: [...new Set(all.flatMap((display) => display.tags))].sort(byName),
    totals: GROUPS.map((group) => [group, totalOf(group)]),
    held: totalOf("held"),
    tag,
  };
  return cached;
}

function changed() {
  cached = null;
  redraw();
}

/** A new filter drops the selection: a button must not touch what the filter hides. */
export function filter(fields) {
  Object.assign(choice, fields).selected.clear();
  changed();
}

export function select(displays, selected) {
  for (const { name } of displays) choice.selected[selected ? "add" : "delete"](name);
  changed();
}

/** What a button touches: { displays, text, on }. `on` is its selectors, and absent for all. */
export function target() {
  const { shown, tag } = view();
  const selecting = choice.selected.size > 0;
  const displays = selecting ? shown.filter(({ name }) => choice.selected.has(name)) : shown;
  const n = displays.length;
  if (!selecting && !choice.kind && !choice.text.trim()) return { displays, text: n > 1 ? `all ${count(n)}` : count(n) };
  const text = n === 1 ? `1 display, ${displays[0].name}` : selecting ? count(n, "selected display") : `the ${number(n)} displays shown`;
  return { displays, text, on: tag && !selecting && !choice.kind ? [tag] : displays.map(({ name }) => name) };
}
