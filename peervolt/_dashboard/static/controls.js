// What a visitor may change in a simulated feeder. Each control shows what the plant reports.

import { find, set, write } from "./dom.js";
import { fixed } from "./format.js";
import { store } from "./store.js";

const SETTLE_MS = 150; // A held arrow key makes one command.
const HOLD_MS = 2000; // A moved slider waits this long for the plant to confirm it.

const percent = (share) => `${Math.round(share * 100)} %`;
const SLIDERS = { sun: percent, load: percent, source_pu: (value) => `${fixed(value, 3)} p.u.` };
const heldUntilMs = new Map();

export function setUpControls(actions) {
  for (const button of find("#control").children) {
    button.onclick = () => actions.command({ control: button.value === "on" });
  }
  for (const button of find("#controller").children) {
    button.onclick = () => actions.command({ controller: button.value });
  }
  find("#reset").onclick = () => {
    heldUntilMs.clear();
    actions.command({ reset: true });
  };
  for (const key of Object.keys(SLIDERS)) {
    const slider = find(`#${key}`);
    let timer;
    slider.oninput = () => {
      const value = slider.valueAsNumber;
      heldUntilMs.set(key, performance.now() + HOLD_MS);
      showValue(key, value);
      clearTimeout(timer);
      timer = setTimeout(() => actions.command({ [key]: value }), SETTLE_MS);
    };
  }
}

export function showControls() {
  const { controls, demo } = store.feeder;
  Object.assign(find("#controls"), { hidden: !controls, disabled: !demo || demo.phase === "ended" });
  if (!demo) return;
  for (const button of find("#control").children) {
    set(button, { "aria-pressed": (button.value === "on") === demo.control });
  }
  for (const button of find("#controller").children) {
    set(button, { "aria-pressed": button.value === demo.controller });
    button.disabled = !demo.controllers.includes(button.value);
  }
  for (const key of Object.keys(SLIDERS)) {
    if (performance.now() < heldUntilMs.get(key)) continue;
    find(`#${key}`).value = demo[key];
    showValue(key, demo[key]);
  }
}

function showValue(key, value) {
  const text = SLIDERS[key](value);
  const slider = set(find(`#${key}`), { "aria-valuetext": text });
  write(slider.parentElement.querySelector("b"), text);
}
