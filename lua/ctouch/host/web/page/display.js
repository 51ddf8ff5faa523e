// The opened display: its controls, what is wanted beside what is known, and its past.
import { Controls } from "./controls.js";
import { $, button, draw, h } from "./dom.js";
import { askHold } from "./holds.js";
import { Outcomes } from "./outcome.js";
import { canAct, redraw, refresh, store } from "./store.js";
import { drawWeek } from "./week.js";
import { byName, heldText, label, outageText, outageTitle, showing, staleness, stateClass, stateText, statusText, toneOf, when } from "./words.js";

const HISTORY_SHOWN = 10;
const outcomes = new Outcomes();

export function open(name) {
  store.opened = { name };
  outcomes.clear();
  redraw();
  refresh("opened");
}

function close() {
  store.opened = null;
  redraw();
}

const part = (title, ...children) => h("section", { key: title }, h("h3", title), children);

/**
 * Its state, and what is amiss.
 * @param {object} display
 * @returns {object}
 */
export function drawState(display) {
  return h("div.summary", { class: [display.failed && "failed", staleness(display) && "stale"].filter(Boolean).join(" ") },
    h("p", h("span.state", { class: stateClass(display) }, stateText(display)), showing(display) && h("span.hint", ` · ${showing(display)}`)),
    display.failed && h("p.bad", h("strong", "Failed"), display.error && `: ${display.error.message}`),
    display.outage && h("p.doubt", `${outageTitle(display.outage)}: it ${outageText(1)}`),
    display.held && h("p.doubt", heldText(display.held)),
    staleness(display) && h("p.doubt", staleness(display)));
}

function drawControls(display, { settings: { power, input, volume, mute }, keys }) {
  const controls = new Controls(display, outcomes);
  const line = (name, ...children) =>
    h("div.control", { key: name, role: "group", "aria-label": name }, h("span.hint", name), h("div.buttons", children));
  return h("div.controls",
    power && line("Power", controls.choices("power", [true, false])),
    input?.values && line("Input", controls.choices("input", [...input.values].sort(byName))),
    (volume || mute) && line("Sound", volume?.range && controls.slider(volume.range), mute && controls.mute()),
    keys.length > 0 && line("Remote", controls.remote(keys)));
}

function drawWanted(display, wanted) {
  if (!wanted.length) return h("p.hint", "Nothing has been asked of it lately.");
  return h("table",
    h("thead", h("tr", ["Setting", "Wanted", "Known", "Schedule"].map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", wanted.map(({ setting, value, schedule, owed, kept }) => {
      const known = display[setting];
      return h("tr",
        h("th", { scope: "row" }, label(setting)),
        h("td", label(value)),
        h("td", { class: known === value ? "" : "doubt" }, known === undefined ? "Not known" : label(known)),
        h("td", [schedule, owed && "still owed", kept && "kept"].filter(Boolean).join(", ")));
    })));
}

function drawHistory(history) {
  if (!history.length) return h("p.hint", "No scene has been played on it lately.");
  return h("ol.items", history.slice(0, HISTORY_SHOWN).map(({ time, schedule, scene, status, message, late }) =>
    h("li", h("time", when(time)), h("div",
      h("p", [...new Set([schedule, scene])].filter(Boolean).join(": "), " ", h("span", { class: toneOf(status) }, statusText(status), late && ", late")),
      message && h("p.hint", message)))));
}

export function drawOpened() {
  const dialog = $("opened");
  const display = store.ready && store.displays.get(store.opened?.name);
  if (!display) {
    store.opened = null;
    dialog.close();
    return draw(dialog);
  }
  const { name, model, address, id, tags } = display;
  const { detail, week } = store.opened;
  draw(dialog,
    h("div.title",
      h("h2", { id: "opened-title" }, name),
      button("Close", close, { key: "close" }),
      canAct() && button("Hold…", () => askHold(name, { on: [name] }), { key: "hold" })),
    h("p.hint", [model, address, `ID ${id}`, ...tags].join(" · ")),
    drawState(display),
    detail && [
      canAct() && [drawControls(display, detail), outcomes.draw()],
      part("Wanted and known", drawWanted(display, detail.wanted)),
      week && part("Last 7 days", drawWeek(week)),
      part("History", drawHistory(detail.history)),
    ]);
  dialog.oncancel = close;
  if (!dialog.open) dialog.showModal();
}
