// Today's firings. To skip one is to hold its schedule for that minute.
import { button, card, h } from "./dom.js";
import { addHold, askHold, attempt, drawNotice, release } from "./holds.js";
import { canAct, store } from "./store.js";
import { count, utc, when } from "./words.js";

const SKIP_MS = 60_000;
const PAST_SHOWN = 4;
const COMING_SHOWN = 100;

const isPast = ({ time }) => Date.parse(time) <= Date.parse(store.timeline.now);

/**
 * Skip is without delay_off: a power-off that is skipped must not come a minute later.
 * @param {{ time: string, schedule: string, skipped?: string, hold?: number }} firing
 * @returns {object | false}
 */
function skipButton({ time, schedule, skipped, hold: id }) {
  const name = `${schedule} at ${when(time)}`;
  const from = Date.parse(time);
  if (!skipped) {
    const skip = () => addHold({ schedule, from: utc(from), until: utc(from + SKIP_MS), reason: "skipped" });
    return button("Skip", () => attempt("timeline", skip()), { "aria-label": `Skip ${name}` });
  }
  // A wider hold, such as a snow day, is not for this button to end.
  const hold = store.holds.find((each) => each.id === id);
  return hold?.schedule === schedule && !hold.shared && Date.parse(hold.until) === from + SKIP_MS
    && button("Undo", () => attempt("timeline", release("timeline", id)), { "aria-label": `Undo skipping ${name}` });
}

function drawFiring(firing) {
  const { time, schedule, action, displays, held, skipped, ok } = firing;
  const past = isPast(firing);
  const result = skipped ? h("span.doubt", "Skipped") : ok !== undefined && h("span", { class: ok ? "hint" : "bad" }, ok ? "Ran" : "Failed");
  const details = [action, displays > 0 && count(displays), !skipped && held > 0 && `${held} held`, skipped && firing.hold === undefined && skipped];
  return h("li", { key: `${time} ${schedule}`, class: past ? "past" : "" },
    h("time", { datetime: time }, when(time)),
    h("div", h("p", schedule, " ", result), h("p.hint", details.filter(Boolean).join(" · "))),
    !past && canAct() && skipButton(firing));
}

function drawFrequent({ schedule, action, every, count: times, next }) {
  const period = typeof every !== "number" ? every : every % 3600 === 0 ? `${every / 3600} h` : every % 60 === 0 ? `${every / 60} min` : `${every} s`;
  const details = [action, every ? `every ${period}` : `${times} times today`, next && `next ${when(next)}`];
  return h("li.frequent", { key: schedule },
    h("div", h("p", schedule), h("p.hint", details.filter(Boolean).join(" · "))),
    canAct() && button("Hold…", () => askHold(`“${schedule}”`, { schedule }), { "aria-label": `Hold ${schedule}` }));
}

/** @returns {object} */
export function drawTimeline() {
  const { firings, frequent, now } = store.timeline;
  const past = firings.filter(isPast);
  const coming = firings.slice(past.length);
  const leftOut = (n, word) => n > 0 && h("li.hint", `${n} ${word}`);
  return card("timeline", "Today",
    firings.length + frequent.length === 0 ? h("p.hint", "Nothing is scheduled today.") : h("ol.items", { tabindex: 0, "aria-label": "Firings" },
      leftOut(past.length - PAST_SHOWN, "earlier"),
      past.slice(-PAST_SHOWN).map(drawFiring),
      h("li.now", h("time", when(now)), "now"),
      coming.slice(0, COMING_SHOWN).map(drawFiring),
      leftOut(coming.length - COMING_SHOWN, "later"),
      frequent.map(drawFrequent)),
    drawNotice("timeline"));
}
