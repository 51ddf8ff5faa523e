// The wall panel, for a room's token: a few large buttons.
import { Controls } from "./controls.js";
import { drawState, open } from "./display.js";
import { button, h } from "./dom.js";
import { FEW, outcomes, sceneButtons } from "./scenes.js";
import { canAct, store } from "./store.js";
import { count } from "./words.js";

export const isWall = () => store.me.scoped && store.displays.size <= FEW;

function drawDisplay(display) {
  const controls = new Controls(display, outcomes);
  return h("section.card", { key: display.name, "aria-label": display.name },
    h("h2", display.name),
    drawState(display),
    canAct() && h("div.large",
      controls.choices("power", [true, false]),
      button("More…", () => open(display.name)),
      controls.step("Quieter", -1), controls.step("Louder", 1), controls.mute()));
}

export function drawWall() {
  const displays = [...store.displays.values()];
  const scenes = sceneButtons(displays).filter(({ props }) => !props.disabled);
  return h("div", { id: "wall" },
    canAct() && displays.length > 1 && scenes.length > 0 && h("p.hint", `Scenes play on these ${count(displays.length)}.`),
    canAct() && [h("div.large.scenes", scenes), outcomes.draw()],
    displays.map(drawDisplay),
    !displays.length && h("p.empty", "This token reaches no display."));
}
