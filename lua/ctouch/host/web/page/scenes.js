// The scenes' buttons. Each sends the names of the displays that it said it would touch.
import { button, h } from "./dom.js";
import { call } from "./host.js";
import { Outcomes } from "./outcome.js";
import { ask } from "./question.js";
import { store } from "./store.js";
import { count, number, some } from "./words.js";

/** More displays than this need a confirmation, and are too many for a wall panel. */
export const FEW = 5;
export const outcomes = new Outcomes();

function reached(scene, displays) {
  if (!scene.displays) return displays;
  scene.reach ??= new Set(scene.displays);
  return displays.filter(({ name }) => scene.reach.has(name));
}

function play(scene, displays) {
  const names = displays.map(({ name }) => name);
  const where = names.length === 1 ? names[0] : count(names.length);
  const send = () => void outcomes.follow(`${scene} on ${where}`, call("api/play", "POST", { scene, displays: names }));
  if (names.length <= FEW) return send();
  const held = displays.filter((display) => display.held).length;
  ask({
    title: `Play “${scene}” on ${where}?`,
    body: [h("p", some(names, 8)), held > 0 && h("p.doubt", `This includes ${count(held, "held display")}: a hold stops only schedules.`)],
    verb: `Play on ${where}`,
    accept: send,
  });
}

export function sceneButtons(displays) {
  return store.scenes.map((scene) => {
    const touched = reached(scene, displays);
    const fewer = touched.length < displays.length && h("small", ` on ${number(touched.length)}`);
    return button([scene.name, fewer], () => play(scene.name, touched), { key: scene.name, class: "scene primary", disabled: !touched.length });
  });
}
