// One display's controls. A button looks pressed for what the display has said, never for what was asked.
import { button, h } from "./dom.js";
import { call, displayPath } from "./host.js";
import { redraw } from "./store.js";
import { isStale, label } from "./words.js";

const VOLUME_STEP = 5;
const PAD = { menu: "Menu", cursor_up: "↑", home: "Home", cursor_left: "←", enter: "OK", cursor_right: "→", exit: "Back", cursor_down: "↓", input: "Source" };
const KEYS = { cursor_up: "Up", cursor_down: "Down", cursor_left: "Left", cursor_right: "Right", vol_up: "Volume up", vol_dn: "Volume down", still: "Freeze" };

const keyName = (key) => KEYS[key] ?? PAD[key] ?? label(key);

export class Controls {
  constructor(display, outcomes) {
    Object.assign(this, { display, outcomes });
  }

  set(setting, value) {
    const { name } = this.display;
    const text = typeof value === "boolean" ? label(value).toLowerCase() : label(value);
    return this.outcomes.follow(`${name}, ${setting} ${text}`, call(displayPath(name, setting), "PUT", { value }));
  }

  press(key) {
    const { name } = this.display;
    return this.outcomes.follow(`${name}, key ${keyName(key)}`, call(displayPath(name, "keys", key), "POST"));
  }

  choices(setting, values) {
    const known = isStale(this.display) ? undefined : this.display[setting];
    return values.map((value) => button(label(value), () => this.set(setting, value), { key: `${setting} ${value}`, "aria-pressed": known === value }));
  }

  mute() {
    const { mute } = this.display;
    return button("Mute", () => this.set("mute", !mute), { key: "mute", "aria-pressed": mute === true });
  }

  /** A step from the known volume, or the remote's key when none is known. */
  step(text, sign, [least, most] = [0, 100]) {
    const { volume } = this.display;
    return button(text, () => volume === undefined
      ? this.press(sign > 0 ? "vol_up" : "vol_dn")
      : this.set("volume", Math.max(least, Math.min(most, volume + sign * VOLUME_STEP))), { key: text });
  }

  slider([min, max]) {
    const { volume } = this.display;
    return [
      h("input", {
        type: "range", min, max, value: String(volume ?? min), "aria-label": "Volume",
        oninput: ({ target }) => { target.beingEdited = true; },
        onchange: async ({ target }) => {
          const { value } = target;
          await this.set("volume", Number(value));
          if (target.value === value) target.beingEdited = false;
          redraw();
        },
      }),
      h("span.level", volume ?? "?"),
    ];
  }

  remote(keys) {
    const key = (name, text) => button(text, () => this.press(name), { key: name, "aria-label": keyName(name) });
    const others = keys.filter((name) => !(name in PAD));
    return h("div.remote",
      h("div.pad", Object.entries(PAD).map(([name, text]) => (keys.includes(name) ? key(name, text) : h("span")))),
      others.length > 0 && h("details", h("summary", "More keys"), h("div.buttons", others.map((name) => key(name, keyName(name))))));
  }
}
