// The list of displays. Only the rows in sight are drawn, and the arrow keys move through all of them.
import { choice, filter, select, view } from "./choice.js";
import { open } from "./display.js";
import { $, button, h } from "./dom.js";
import { canAct, redraw, store } from "./store.js";
import { STATES, count, grouped, heldText, isStale, number, showing, some, staleness } from "./words.js";

const SPARE_ROWS = 4;
const TAGS_OFFERED = 200;
const narrow = matchMedia("(max-width: 44rem)");
const rowHeight = () => parseFloat(getComputedStyle(document.documentElement).fontSize) * (narrow.matches ? 3.25 : 2);

const unfolded = new Set();
let activeKey, cached;

const causeOf = (display) => display.error?.cause ?? display.error?.code ?? STATES[display.state];

/** Failures first, those of one cause folded into one row. */
function rows() {
  if (cached?.view === view()) return cached.rows;
  const rowOf = (display, nested) => ({ key: `display ${display.name}`, displays: [display], nested });
  const causes = grouped(view().shown.filter(({ failed }) => failed), causeOf);
  const failures = causes.flatMap(([cause, displays]) => displays.length === 1
    ? rowOf(displays[0])
    : [{ key: `cause ${cause}`, cause, displays }, ...(unfolded.has(cause) ? displays.map((display) => rowOf(display, true)) : [])]);
  cached = { view: view(), rows: failures.concat(view().shown.filter(({ failed }) => !failed).map((display) => rowOf(display))) };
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

function causeCells({ cause, displays }, tabindex) {
  const shared = displays[0].tags.filter((tag) => displays.every(({ tags }) => tags.includes(tag)));
  const note = `${cause}: ${some(displays.map(({ name }) => name), 2)}`;
  const states = new Set(displays.map(({ state }) => STATES[state]));
  return [
    checkbox(displays, `${count(displays.length)}: ${cause}`, tabindex),
    button(count(displays.length), () => fold(cause), { class: "name", tabindex, "aria-expanded": unfolded.has(cause) }),
    h("span.state", states.size === 1 ? [...states] : "Failed"),
    h("span.note", note),
    h("span.tags", shared.join(", ")),
  ];
}

function displayCells({ displays: [display], nested }, tabindex) {
  const { name, failed, held } = display;
  const cause = failed && !nested && causeOf(display);
  const notes = [cause && cause.toLowerCase() !== STATES[display.state].toLowerCase() && cause, held && heldText(held), staleness(display), showing(display)];
  const note = notes.filter(Boolean).join(" · ");
  return [
    checkbox([display], name, tabindex),
    button(name, () => open(name), { class: "name", tabindex, title: name }),
    h("span.state", { class: display.state }, STATES[display.state]),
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
    const marks = { cause: row.cause, nested: row.nested, failed: display.failed, held: !row.cause && display.held, stale: isStale(display) };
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

export function drawFilter() {
  const { tags, totals } = view();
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
    h("div.kinds", { role: "group", "aria-label": "Show only" }, totals.map(([kind, n]) =>
      button(`${number(n)} ${kind}`, () => refilter({ kind: choice.kind === kind ? null : kind }),
        { key: kind, class: n && kind === "failed" ? "bad" : "", "aria-pressed": choice.kind === kind }))));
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
