// What a visitor may change in a simulated feeder. Each control shows what the plant reports.

import { find, html, set, sync, write } from "./dom.js";
import { fixed, percent, span } from "./format.js";
import { store } from "./store.js";
import { voltageText } from "./units.js";

const SETTLE_MS = 150; // A held arrow key makes one command.
const HOLD_MS = 2000; // A moved slider waits this long for the plant to confirm it.

const powerText = (kw) => `${fixed(kw, kw < 20 ? 1 : 0)} kW`;

function loadText(share, { load_kw }) {
  if (load_kw === 0) return "none in the scenario now";
  return percent(share) + (load_kw == null ? "" : ` of ${powerText(load_kw)}`);
}

function sunText(kw, { sun_max_kw, sun_is_held }) {
  if (!sun_max_kw) return "cannot be changed here";
  return powerText(kw) + (sun_is_held ? ", held" : "");
}

// By the key of its command: a slider's value in the plant's state, and that value in words.
const SLIDERS = {
  sun_kw: { of: (demo) => demo.sun_kw, text: sunText },
  load: { of: (demo) => demo.load, text: loadText },
  source_pu: { of: (demo) => demo.source_pu, text: voltageText },
  seek_s: { of: (demo) => demo.time_s, text: span },
};
const heldUntilMs = new Map();

export function setUpControls(actions) {
  for (const button of find("#control").children) {
    button.onclick = () => actions.command({ control: button.value === "on" });
  }
  find("#pause").onclick = () => actions.command({ pause: !store.feeder.demo.paused });
  find("#restart").onclick = () => actions.command({ seek_s: 0, pause: false });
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

export function showControls(actions) {
  const { controls, demo, period_s } = store.feeder;
  Object.assign(find("#controls"), { hidden: !controls, disabled: !demo || demo.phase !== "running" });
  if (!demo) return;
  for (const button of find("#control").children) {
    set(button, { "aria-pressed": (button.value === "on") === demo.control });
  }
  sync(
    find("#controller"),
    demo.controllers,
    ({ name }) => name,
    ({ name, summary }) =>
      Object.assign(html("button", { value: name }, html("b", {}, name), " ", html("small", {}, summary)), {
        onclick: () => actions.command({ controller: name }),
      }),
    (button, { name }) => set(button, { "aria-pressed": name === demo.controller }),
  );
  write(find("#pause"), demo.paused ? "Resume" : "Pause");
  write(find("#sun-label"), demo.sun_moves.length ? `Power of ${demo.sun_moves.join(" and ")}` : "Sun");
  // A jump to the very end would stop the demo.
  set(find("#seek_s"), { max: Math.floor(0.95 * demo.duration_s), step: period_s });
  set(find("#sun_kw"), { max: demo.sun_max_kw });
  for (const [key, slider] of Object.entries(SLIDERS)) {
    if (performance.now() < heldUntilMs.get(key)) continue;
    find(`#${key}`).value = slider.of(demo);
    showValue(key, slider.of(demo));
  }
  find("#sun_kw").disabled = !demo.sun_max_kw;
  find("#load").disabled = demo.load_kw === 0;
}

function showValue(key, value) {
  const text = SLIDERS[key].text(value, store.feeder.demo ?? {});
  const slider = set(find(`#${key}`), { "aria-valuetext": text });
  write(slider.parentElement.querySelector("b"), text);
}
