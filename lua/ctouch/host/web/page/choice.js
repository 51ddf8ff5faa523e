// The filter and the selection: which displays are shown, and which a button will touch.
import { redraw, store } from "./store.js";
import { STATES, byName, count, number } from "./words.js";

export const KINDS = {
  on: (display) => display.state === "on",
  off: (display) => ["standby", "presumed_standby"].includes(display.state),
  failed: (display) => display.failed,
  held: (display) => Boolean(display.held),
};

export const choice = { text: "", kind: null, selected: new Set() };
let cached;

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
      const { name, model, state, failed, held, tags } = display;
      display.words ??= [name, model, STATES[state], failed ? "failed" : "", held ? "held" : "", ...tags].join(" ").toLowerCase();
      return words.every((word) => display.words.includes(word));
    },
  };
}

/** { shown, tags, totals, tag }; the same object until something changes. */
export function view() {
  if (cached?.version === store.version) return cached;
  const all = [...store.displays.values()];
  const { matches, tag } = matcher(all);
  const ofKind = KINDS[choice.kind] ?? (() => true);
  cached = {
    version: store.version,
    // What is selected stays in sight, whatever becomes of its state.
    shown: all.filter((display) => choice.selected.has(display.name) || (ofKind(display) && matches(display))),
    tags: [...new Set(all.flatMap((display) => display.tags))].sort(byName),
    totals: Object.entries(KINDS).map(([kind, test]) => [kind, all.filter(test).length]),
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
