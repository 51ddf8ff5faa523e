// How states, results, counts and times are put.
import { store } from "./store.js";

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
const STATUSES = {
  ok: "confirmed",
  presumed_off: "presumed off, not confirmed",
  unconfirmed: "sent, not confirmed",
  superseded: "overtaken by a newer order",
};
const NAMES = { pc: "PC", dp: "DisplayPort", vga: "VGA", av: "AV", usb_c: "USB-C", usb_c_side: "USB-C side" };

export const number = (n) => n.toLocaleString("en");
export const count = (n, noun = "display") => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const byName = new Intl.Collator(undefined, { numeric: true }).compare;
export const statusText = (status) => STATUSES[status] ?? status.replaceAll("_", " ");
export const toneOf = (status) => (status === "ok" ? "good" : status === "failed" ? "bad" : "doubt");
export const isStale = (display) => display.stale || store.offline;

/**
 * In an outage the host may presume standby, but nothing says that the display is off.
 * @param {{ state: string, outage?: object }} display
 * @returns {string}
 */
export function stateText({ state, outage }) {
  return outage ? "Silent" : STATES[state];
}

/**
 * The style that goes with stateText.
 * @param {{ state: string, outage?: object }} display
 * @returns {string}
 */
export function stateClass({ state, outage }) {
  return outage ? "cut-off" : state;
}

/** @type {(outage: { time: string }) => string} */
export const outageTitle = ({ time }) => `Outage since ${when(time)}`;

/**
 * Displays with their own timers look just the same, so this names no cause.
 * @param {number} n how many of its displays are spoken of; a token may see only one
 * @returns {string}
 */
export function outageText(n) {
  if (n === 1) return "fell silent together with others. Check their switch and power.";
  return "fell silent together. Check their switch and power.";
}

/** [key, items] pairs, in the order first met. */
export function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return [...groups];
}

/** The first few, and how many more. */
export function some(names, shown = 4) {
  const more = names.length - shown;
  return more > 1 ? `${names.slice(0, shown).join(", ")} and ${number(more)} more` : names.join(", ");
}

/** A setting, value or key, as a person would write it. */
export function label(value) {
  if (typeof value === "boolean") return value ? "On" : "Off";
  const text = String(value);
  return NAMES[text] ?? text.replace(/^hdmi/, "HDMI ").replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase()).trim();
}

export function showing(display) {
  const sound = display.mute ? "muted" : display.volume !== undefined && `volume ${display.volume}`;
  return [display.input !== undefined && label(display.input), sound].filter(Boolean).join(" · ");
}

export function staleness(display) {
  if (!isStale(display)) return "";
  if (display.age === undefined) return "Not heard from";
  const minutes = Math.floor((display.age + (Date.now() - display.receivedAt) / 1000) / 60);
  return display.stale ? `Last heard ${minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h`} ago` : "May be out of date";
}

export function heldText({ out_of_service, until, reason }) {
  return (out_of_service ? "Out of service" : "Held") + (until ? ` until ${when(until)}` : "") + (reason ? `: ${reason}` : "");
}

/**
 * @param {Error & { mayBeDone?: boolean }} problem
 * @returns {string}
 */
export function problemText({ message, mayBeDone }) {
  return `${mayBeDone ? "Not confirmed" : "Not done"}: ${message}`;
}

/** @type {(ms: number) => string} as in "2027-03-01T06:45:00Z" */
export const utc = (ms) => `${new Date(ms).toISOString().slice(0, 19)}Z`;

/** A time as the host's clocks show it, wherever the browser is: "2027-03-01T07:45". */
export function wallClock(time) {
  if (/[+-]\d\d:\d\d$/.test(time)) return time.slice(0, 16);
  const { now } = store.timeline;
  const offset = Date.parse(`${now.slice(0, 19)}Z`) - Date.parse(now);
  return new Date((typeof time === "number" ? time * 1000 : Date.parse(time)) + offset).toISOString().slice(0, 16);
}

/** "07:45", with its day unless that is today. */
export function when(time) {
  const [day, clock] = wallClock(time).split("T");
  const today = wallClock(store.timeline.now);
  if (today.startsWith(day)) return clock;
  const year = today.startsWith(day.slice(0, 4)) ? undefined : "numeric";
  return `${new Date(day).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", year, timeZone: "UTC" })} ${clock}`;
}
