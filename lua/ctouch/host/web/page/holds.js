// Holds: the list, making one, and releasing one.
import { button, card, h } from "./dom.js";
import { call } from "./host.js";
import { ask } from "./question.js";
import { canAct, redraw, refresh, store } from "./store.js";
import { some, wallClock, when } from "./words.js";

const DAY_MS = 86_400_000;
const SHOWN = 100;
let refusal = {};

async function change(...request) {
  await call(...request);
  refresh("holds", "timeline");
}

export const addHold = (fields) => change("api/holds", "POST", fields);
export const releaseHold = (id) => change(`api/holds/${encodeURIComponent(id)}`, "DELETE");

/** Waits for a change of holds. If it is refused, drawRefusal(place) says why. */
export async function attempt(place, request) {
  refusal = await request.then(() => ({}), (problem) => ({ [place]: `Not done: ${problem.message}` }));
  redraw();
}

export const drawRefusal = (place) => h("p.bad", { role: "alert" }, refusal[place]);

const field = (text, control) => h("label.field", text, control);

/** Asks for how long, and holds `on` (absent for all) or `schedule`. */
export function askHold(text, { on, schedule }) {
  const now = wallClock(store.timeline.now);
  const midnight = `${new Date(Date.parse(now.slice(0, 10)) + DAY_MS).toISOString().slice(0, 10)}T00:00`;
  const spans = {
    hour: ["For an hour", () => ({ for: "1h" })],
    hours: ["For 3 hours", () => ({ for: "3h" })],
    today: ["For the rest of today", () => ({ until: midnight })],
    between: ["Between two times", ({ from, until }) => ({ from: from.value || undefined, until: until.value })],
    ...(on && { service: ["Out of service, until released", () => ({ out_of_service: true })] }),
  };
  function showTimes({ target }) {
    const { times } = target.form.elements;
    times.hidden = times.disabled = target.value !== "between";
  }
  ask({
    title: `Hold ${text}`,
    body: [
      h("p.hint", schedule ? "It does not run meanwhile." : "Schedules leave held displays alone. Playing by hand still works.", " What is skipped is not caught up."),
      field("How long", h("select", { name: "span", onchange: showTimes }, Object.entries(spans).map(([value, [name]]) => h("option", { value }, name)))),
      h("fieldset", { name: "times", hidden: true, disabled: true, "aria-label": "Times, by the host’s clock" },
        field("From (empty for now)", h("input", { name: "from", type: "datetime-local" })),
        field("Until", h("input", { name: "until", type: "datetime-local", required: true, value: midnight }))),
      field("Reason (optional)", h("input", { name: "reason", maxlength: 200, autocomplete: "off" })),
    ],
    verb: "Hold",
    accept: ({ elements }) => addHold({ on, schedule, reason: elements.reason.value.trim() || undefined, ...spans[elements.span.value][1](elements) }),
  });
}

function drawHold(hold) {
  const { id, on, schedule, from, until, reason } = hold;
  const what = [schedule && `“${schedule}”`, on && some(on, 3)].filter(Boolean).join(" on ") || "All displays";
  const later = from && Date.parse(from) > Date.parse(store.timeline.now) + 60_000;
  const span = [hold.out_of_service && "out of service", later && `from ${when(from)}`, until && `until ${when(until)}`].filter(Boolean).join(" ");
  return h("li", { key: id },
    h("div", h("p", what), h("p.hint", [span, reason].filter(Boolean).join(" · "))),
    canAct() && id !== undefined && !hold.shared && button("Release", () => attempt("holds", releaseHold(id)), { "aria-label": `Release ${what}` }));
}

export function drawHolds() {
  const { holds } = store;
  return card("holds", "Holds",
    holds.length ? h("ul.items", { tabindex: 0, "aria-label": "Holds" }, holds.slice(0, SHOWN).map(drawHold)) : h("p.hint", "Nothing is held."),
    holds.length > SHOWN && h("p.hint", `And ${holds.length - SHOWN} more: “ctouch-run holds” lists them all.`),
    drawRefusal("holds"));
}
