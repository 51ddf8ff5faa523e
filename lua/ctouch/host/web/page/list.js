// The list of displays. Only the rows in sight are drawn, and the arrow keys move through all of them.
import { choice, filter, groupOf, select, view } from "./choice.js";
import { open } from "./display.js";
import { $, button, h } from "./dom.js";
import { canAct, redraw, store } from "./store.js";
import { count, grouped, heldText, isStale, number, outageTitle, showing, some, staleness, stateClass, stateText } from "./words.js";

const SPARE_ROWS = 4;
const TAGS_OFFERED = 200;
/** The other counts are mostly 0, and are then left out. */
const ALWAYS_COUNTED = ["failed", "on", "off"];
const TONES = { failed: "bad", "in an outage": "doubt" };
const narrow = matchMedia("(max-width: 44rem)");
const rowHeight = () => parseFloat(getComputedStyle(document.documentElement).fontSize) * (narrow.matches ? 3.25 : 2);

const unfolded = new Set();
let activeKey, cached;

/** @type {(display: object) => string} */
const causeOf = ({ error }) => error?.cause ?? error?.code ?? "the cause is not known";

/** @type {(display: object, nested?: boolean) => object} */
const rowOf = (display, nested) => ({ key: `display ${display.name}`, displays: [display], nested });

/**
 * Says "Failed" in words, as the state beside it may be "On".
 * @param {object} display that has failed, or is in an outage
 * @returns {string}
 */
function whatIsAmiss(display) {
  return display.failed ? `Failed: ${causeOf(display)}` : outageTitle(display.outage);
}

/**
 * One row for the displays that share a key, and theirs below it while it is unfolded.
 * @param {object[]} all
 * @param {(display: object) => string} keyOf
 * @returns {object[]}
 */
function foldedRows(all, keyOf) {
  return grouped(all, keyOf).flatMap(([cause, displays]) => {
    if (displays.length === 1) return rowOf(displays[0]);
    const shared = { key: `cause ${cause}`, cause, displays };
    if (!unfolded.has(cause)) return shared;
    return [shared, ...displays.map((display) => rowOf(display, true))];
  });
}

/**
 * Failures first, then outages, and the rest in declared order.
 * @returns {{ key: string, displays: object[], cause?: string, nested?: boolean }[]}
 */
function rows() {
  if (cached?.view === view()) return cached.rows;
  const { shown } = view();
  const inGroup = (group) => shown.filter((display) => groupOf(display) === group);
  const failures = foldedRows(inGroup("failed"), causeOf);
  const outages = foldedRows(inGroup("in an outage"), ({ outage }) => outage.time);
  const rest = shown.filter(({ failed, outage }) => !failed && !outage).map((display) => rowOf(display));
  cached = { view: view(), rows: [...failures, ...outages, ...rest] };
  return cached.rows;
}

function fold(cause) {
  if (!unfolded.delete(cause)) unfolded.add(cause);
  cached = null;
  redraw();
}

function checkbox(displays, name, tabindex) {
  const chosen = displays.filter((display) => choice.selected.has(display.name)).length;
  return canAct() && h("label.pick", h("input", {
    type: "checkbox",
    "aria-label": `Select ${name}`,
    tabindex,
    checked: chosen > 0 && chosen === displays.length,
    indeterminate: chosen > 0 && chosen < displays.length,
    // Not onchange: the row redraws on the click, which comes first and would undo the tick.
    onclick: (event) => select(displays, event.target.checked),
  }));
}

/**
 * @param {{ cause: string, displays: object[] }} row
 * @param {number} tabindex
 * @returns {object[]}
 */
function causeCells({ cause, displays }, tabindex) {
  const [first] = displays;
  const shared = first.tags.filter((tag) => displays.every(({ tags }) => tags.includes(tag)));
  const note = `${whatIsAmiss(first)} · ${some(displays.map(({ name }) => name), 2)}`;
  const areAlike = displays.every((display) => stateText(display) === stateText(first));
  return [
    checkbox(displays, `${count(displays.length)}: ${whatIsAmiss(first)}`, tabindex),
    button(count(displays.length), () => fold(cause), { class: "name", tabindex, "aria-expanded": unfolded.has(cause) }),
    areAlike ? h("span.state", { class: stateClass(first) }, stateText(first)) : h("span.state", "Various"),
    h("span.note", { title: note }, note),
    h("span.tags", shared.join(", ")),
  ];
}

/**
 * @param {{ displays: object[], nested?: boolean }} row
 * @param {number} tabindex
 * @returns {object[]}
 */
function displayCells({ displays: [display], nested }, tabindex) {
  const { name, failed, outage, held } = display;
  const notes = [
    !nested && (failed || outage) && whatIsAmiss(display),
    failed && outage && outageTitle(outage),
    held && heldText(held),
    staleness(display),
    showing(display),
  ];
  const note = notes.filter(Boolean).join(" · ");
  return [
    checkbox([display], name, tabindex),
    button(name, () => open(name), { class: "name", tabindex, title: name }),
    h("span.state", { class: stateClass(display) }, stateText(display)),
    h("span.note", { title: note }, note),
    h("span.tags", display.tags.join(", ")),
  ];
}

function move(event, index) {
  const page = Math.floor($("list").clientHeight / rowHeight());
  const step = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, Home: -Infinity, End: Infinity }[event.key];
  if (!step) return;
  event.preventDefault();
  activeKey = rows()[Math.max(0, Math.min(rows().length - 1, index + step))].key;
  redraw();
  const next = $("list").querySelector(`${event.target.localName}[tabindex="0"]`);
  next.focus({ preventScroll: true });
  next.closest("li").scrollIntoView({ block: "nearest" });
}

/** @returns {object} */
function drawRows() {
  const all = rows();
  const height = rowHeight();
  const fit = Math.ceil(innerHeight / height);
  const first = Math.max(0, Math.min(Math.floor(($("list")?.scrollTop ?? 0) / height), all.length - fit) - SPARE_ROWS);
  const inSight = all.slice(first, first + fit + 2 * SPARE_ROWS).map((_, i) => first + i);
  // The one row that Tab stops at is always there, so that scrolling does not lose the focus.
  const active = Math.max(0, all.findIndex(({ key }) => key === activeKey));
  const drawn = [...new Set([...inSight, active])].sort((a, b) => a - b).map((index) => {
    const row = all[index];
    const [display] = row.displays;
    const marks = {
      cause: row.cause,
      nested: row.nested,
      failed: display.failed,
      outage: groupOf(display) === "in an outage",
      held: !row.cause && display.held,
      stale: isStale(display),
    };
    return h("li.row", {
      key: row.key,
      class: Object.keys(marks).filter((mark) => marks[mark]).join(" "),
      style: { top: `${index * height}px`, height: `${height}px` },
      "aria-posinset": index + 1,
      "aria-setsize": all.length,
      onkeydown: (event) => move(event, index),
      onclick: () => { activeKey = row.key; redraw(); },
    }, (row.cause ? causeCells : displayCells)(row, index === active ? 0 : -1));
  });
  return h("ul", { style: { height: `${all.length * height}px` } }, drawn);
}

function refilter(fields) {
  $("list").scrollTop = 0;
  activeKey = undefined;
  filter(fields);
}

/**
 * A count, which is a filter too. One that is pressed stays at 0, or it could not be released.
 * @param {string} kind
 * @param {number} n
 * @returns {object | false}
 */
function kindButton(kind, n) {
  const isPressed = choice.kind === kind;
  if (n === 0 && !isPressed && !ALWAYS_COUNTED.includes(kind)) return false;
  const props = { key: kind, class: n > 0 && TONES[kind], "aria-pressed": isPressed };
  return button(`${number(n)} ${kind}`, () => refilter({ kind: isPressed ? null : kind }), props);
}

/** @returns {object} */
export function drawFilter() {
  const { tags, totals, held } = view();
  const heldButton = kindButton("held", held);
  return h("div.filter",
    h("input", {
      id: "filter",
      type: "search",
      list: "tags",
      autocomplete: "off",
      "aria-label": "Filter displays",
      placeholder: "Name, tag, model or state",
      value: choice.text,
      oninput: (event) => refilter({ text: event.target.value }),
    }),
    h("datalist", { id: "tags" }, tags.filter((tag) => tag.toLowerCase().includes(choice.text.toLowerCase())).slice(0, TAGS_OFFERED).map((tag) => h("option", tag))),
    h("div.kinds", { role: "group", "aria-label": "Show only" },
      totals.map(([group, n]) => kindButton(group, n)),
      heldButton && h("span.among", h("span.hint", "Of these: "), heldButton)));
}

export function drawList() {
  const { shown } = view();
  const total = store.displays.size;
  return h("div.listing", { class: canAct() ? "" : "read-only" },
    h("div.row.heading",
      checkbox(shown, "all that are shown"),
      h("span.name", { id: "shown" }, shown.length === total ? count(total) : `${number(shown.length)} of ${count(total)}`),
      h("span.state", "State"), h("span.note", "Now"), h("span.tags", "Tags")),
    h("div", { id: "list", onscroll: redraw }, shown.length ? drawRows() : h("p.empty", "No display matches.")));
}
