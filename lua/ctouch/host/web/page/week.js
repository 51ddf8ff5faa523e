// A display's last week: a strip, and the same in words.
import { h } from "./dom.js";
import { count, grouped, wallClock, when } from "./words.js";

const KINDS = { on: "On", unscheduled: "On after a scheduled off", off: "Off", failed: "Failed", unknown: "Unknown" };
const DAY = 86_400;
const LISTED = 100;

function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (!minutes) return `${seconds} s`;
  return [minutes >= 60 && `${Math.floor(minutes / 60)} h`, minutes % 60 && `${minutes % 60} min`].filter(Boolean).join(" ");
}

const lengthOf = (span) => span.until - span.from;
const inWords = (span) => `${KINDS[span.state]} for ${duration(lengthOf(span))}`;

/** `week` is the answer of api/usage/NAME, or has a `problem`. */
export function drawWeek({ spans, failures, problem }) {
  if (problem) return h("p.doubt", `Not available: ${problem}`);
  const { from } = spans[0];
  const { until } = spans.at(-1);
  const percent = (seconds) => `${(100 * seconds) / (until - from)}%`;
  const lengths = new Map(grouped(spans, (span) => span.state).map(([state, all]) => [state, all.reduce((sum, span) => sum + lengthOf(span), 0)]));
  const totals = Object.keys(KINDS).filter((state) => lengths.has(state)).map((state) => [state, `${KINDS[state]}: ${duration(lengths.get(state))}`]);
  const days = [];
  for (let start = from - (Date.parse(`${wallClock(from)}Z`) / 1000) % DAY; start < until; start += DAY) {
    const shown = Math.min(start + DAY, until) - Math.max(start, from);
    const name = new Date(`${wallClock(start + DAY / 2)}Z`).toLocaleDateString("en-GB", { weekday: "short", timeZone: "UTC" });
    days.push(h("span", { style: { width: percent(shown) } }, shown > DAY / 2 && name));
  }
  return [
    h("div.strip", { role: "img", "aria-label": `The last 7 days. ${totals.map(([, text]) => text).join(". ")}.` },
      spans.filter((span) => span.state !== "unknown").map((span) =>
        h("span", { class: `was-${span.state}`, title: `${when(span.from)}: ${inWords(span)}`, style: { left: percent(span.from - from), width: percent(lengthOf(span)) } }))),
    h("div.days", { "aria-hidden": true }, days),
    h("ul.legend", totals.map(([state, text]) => h("li", h("span", { class: `was-${state}` }), text)), h("li", count(failures, "failure"))),
    h("details.changes", h("summary", spans.length > LISTED ? `The last ${LISTED} changes` : "Each change"),
      h("ol.items", spans.slice(-LISTED).reverse().map((span) => h("li", h("time", when(span.from)), h("div", inWords(span)))))),
  ];
}
