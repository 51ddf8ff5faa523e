// A dialog that asks before something is done.
import { $, button, draw, h } from "./dom.js";
import { problemText } from "./words.js";

/**
 * `accept` may throw, which shows why and leaves the question open.
 * @param {{ title: string, body: unknown[], verb: string, accept: (form: HTMLFormElement) => unknown }} question
 * @returns {void}
 */
export function ask({ title, body, verb, accept }) {
  const dialog = $("question");
  let busy = false;
  /** @type {(event: SubmitEvent) => Promise<void>} */
  async function submit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      await accept(event.target);
      dialog.close();
    } catch (problem) {
      $("question-problem").textContent = problemText(problem);
    }
    busy = false;
  }
  dialog.replaceChildren();
  draw(dialog, h("form", { onsubmit: submit },
    h("h2", { id: "question-title" }, title),
    body,
    h("p.bad", { id: "question-problem", role: "alert" }),
    // Cancel comes first, and so has the focus: a second Enter does no harm.
    h("div.buttons.end", button("Cancel", () => dialog.close()), h("button.primary", verb))));
  dialog.showModal();
}
