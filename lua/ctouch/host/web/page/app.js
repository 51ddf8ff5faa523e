// The page: signing in, the host's notices, and which view is shown.
import { choice, target } from "./choice.js";
import { drawOpened } from "./display.js";
import { $, button, draw, h } from "./dom.js";
import { askHold, clearNotices, drawHolds } from "./holds.js";
import { takeLinkedToken, token } from "./host.js";
import { drawFilter, drawList } from "./list.js";
import { outcomes, sceneButtons } from "./scenes.js";
import { canAct, redraw, signIn, start, store } from "./store.js";
import { drawTimeline } from "./timeline.js";
import { drawWall, isWall } from "./wall.js";
import { count, grouped, outageText, outageTitle, when } from "./words.js";

const TROUBLES_SHOWN = 5;
const TROUBLES = {
  reload: () => "Reload refused",
  feed: (name) => `Calendar ${name} is failing`,
  run: (name) => `The function of “${name}” failed`,
  calendar: (name) => `Calendar ${name} needs attention`,
  clock: () => "The host’s clock may be wrong",
  storage: () => "The host cannot save its state",
  mqtt: () => "The MQTT connection is failing",
};

/** @type {() => string | undefined} only for whoever has signed in */
const siteName = () => (store.ready ? store.me.site : undefined);

/** @returns {object[]} */
function drawHeader() {
  const { ready, me, health } = store;
  return [
    h("div.site",
      h("h1", siteName() ?? "ctouch"),
      ready && health.simulated && h("span.badge", { id: "simulated" }, "Simulated displays"),
      ready && me.read_only && h("span.badge", "Read only")),
    h("span.who.hint", ready && (me.scoped || me.read_only) && me.name),
    token && button("Sign out", () => signIn(null), { id: "sign-out" }),
  ];
}

/**
 * @param {{ kind: string, name: string, message: string, time?: string }} trouble
 * @returns {object}
 */
function drawTrouble({ kind, name, message, time }) {
  const title = TROUBLES[kind]?.(name) ?? `Trouble with ${name}`;
  return h("p.trouble", h("strong", title), time && ` (${when(time)})`, `: ${message}`);
}

/**
 * A band for each outage. It counts those that have failed as well, and no filter hides it.
 * @returns {object[]}
 */
function drawOutages() {
  const silent = [...store.displays.values()].filter(({ outage }) => outage);
  return grouped(silent, ({ outage }) => outage.time).map(([time, { length }]) =>
    h("p.outage", { key: time }, h("strong", outageTitle({ time })), `: ${count(length)} ${outageText(length)}`));
}

/** @returns {object} */
function drawNotices() {
  const troubles = store.ready ? store.troubles : [];
  return h("div", { id: "notices", role: "alert" },
    store.offline && h("p", { id: "offline" }, h("strong", "The host does not answer."), " What is shown may be out of date."),
    troubles.slice(0, TROUBLES_SHOWN).map(drawTrouble),
    troubles.length > TROUBLES_SHOWN && h("p", `And ${troubles.length - TROUBLES_SHOWN} more: “ctouch-run status” lists them all.`),
    // A wall panel says it under each display.
    store.ready && !isWall() && drawOutages());
}

function drawSignIn() {
  function onsubmit(event) {
    event.preventDefault();
    signIn($("token").value.trim());
  }
  return h("form.card", { id: "sign-in", onsubmit },
    h("label.field", "Token", h("input", { id: "token", type: "password", autocomplete: "current-password", required: true })),
    h("button.primary", "Sign in"),
    h("p.bad", { id: "sign-in-problem", role: "alert" }, store.refused && "That token is not right."),
    h("p.hint", "It is in CTOUCH_TOKEN, or in the file “token” in the host’s state folder. “ctouch-run token” makes others."));
}

function drawActions() {
  const { displays, text, on } = target();
  return h("div.actions", { role: "group", "aria-labelledby": "target" },
    h("p", { id: "target", "aria-live": "polite" }, "On ", h("strong", displays.length ? text : "no display")),
    h("div.buttons", sceneButtons(displays), button("Hold…", () => askHold(text, { on }), { id: "hold", disabled: !displays.length })),
    outcomes.draw());
}

function drawDesk() {
  return h("div", { id: "desk" },
    h("section.card", { id: "displays", tabindex: -1, "aria-label": "Displays" }, drawFilter(), canAct() && drawActions(), drawList()),
    h("div.side", drawTimeline(), drawHolds()));
}

/** @returns {void} */
function drawPage() {
  const arriving = !$("desk");
  if (!store.ready) {
    $("question").close();
    outcomes.clear();
    clearNotices();
    Object.assign(choice, { text: "", kind: null }).selected.clear();
  }
  document.title = siteName() ? `${siteName()} · ctouch` : "ctouch";
  draw($("header"), drawHeader());
  draw($("main"), drawNotices(), !token ? drawSignIn() : store.ready && (isWall() ? drawWall() : drawDesk()));
  drawOpened();
  if (!token) $("token").focus();
  // On a touch screen the focus would raise the keyboard.
  else if (arriving && !matchMedia("(pointer: coarse)").matches) $("filter")?.focus();
}

addEventListener("resize", redraw);
addEventListener("hashchange", () => {
  const linked = takeLinkedToken();
  if (linked !== null) signIn(linked);
});
start(drawPage, takeLinkedToken() ?? token);
