// What came of a button. Only what a display confirmed is shown as a success.
import { h } from "./dom.js";
import { redraw, refresh } from "./store.js";
import { grouped, number, some, statusText, toneOf } from "./words.js";

const CAUSES_SHOWN = 4;
const KEPT = 3;

function describe(what, results) {
  const statuses = grouped(results, ({ status }) => status);
  const tones = statuses.map(([status]) => toneOf(status));
  const tone = ["bad", "doubt", "good"].find((worst) => tones.includes(worst)) ?? "doubt";
  const summary = statuses.map(([status, { length }]) => (results.length > 1 ? `${number(length)} ` : "") + statusText(status));
  const failures = grouped(results.filter(({ code }) => code), ({ code }) => code).slice(0, CAUSES_SHOWN);
  return [
    h("p", { class: tone }, `${what}: ${summary.join(" · ") || "no display was reached"}`),
    failures.map(([code, failed]) =>
      h("p.hint", (failed.length === 1 && failed[0].message) || `${statusText(code)}: ${some(failed.map(({ display }) => display))}`)),
  ];
}

/** A place for outcomes. One that is still awaited stays when the next button is pressed. */
export class Outcomes {
  entries = [];

  clear() {
    this.entries = [];
  }

  /** `request` gives a report, or one display's result. */
  async follow(what, request) {
    const entry = { waiting: true, lines: h("p.hint", `${what}: waiting for an answer…`) };
    this.entries = [entry, ...this.entries.filter(({ waiting }) => waiting)].slice(0, KEPT);
    redraw();
    try {
      const answer = await request;
      entry.lines = describe(what, answer.results ?? [answer]);
    } catch (problem) {
      entry.lines = h("p.bad", `${what}: not confirmed (${problem.message})`);
    }
    entry.waiting = false;
    redraw();
    refresh("opened");
  }

  draw() {
    return h("div.outcome", { role: "status" }, this.entries.map(({ lines }) => lines));
  }
}
