// The three charts over time, and what each of them shows.

import { find, syncOptions, write } from "./dom.js";
import { duration, fixed } from "./format.js";
import { extent, voltageRange } from "./plot.js";
import { store } from "./store.js";
import { drawTimeline } from "./timeline.js";

const PERIODS_MIN = 12;
const MEANINGS = new Map([
  ["lambda_max", "The price of overvoltage"],
  ["lambda_min", "The price of undervoltage"],
  ["mu_min", "Grows where an inverter can absorb no more"],
  ["mu_max", "Grows where an inverter can inject no more"],
]);

let chosenMultiplier = null;

export function setUpCharts(redraw) {
  find("#window").onchange = redraw;
  find("#multiplier").onchange = (event) => {
    chosenMultiplier = event.target.value;
    redraw();
  };
}

export function drawCharts() {
  const { clock_s, period_s, band_pu, agents } = store.feeder;
  for (const option of find("#window").options) write(option, `last ${duration(option.value * period_s)}`);
  const samples = store.samples.filter(({ time_s }) => time_s >= clock_s - find("#window").value * period_s);
  const startS = Math.min(samples[0]?.time_s ?? clock_s, clock_s - PERIODS_MIN * period_s);
  const present = agents.filter((agent) => agent.v_pu != null);
  const values = new Map();
  for (const { name, v_pu, q_kvar, multipliers = {} } of present) {
    values.set(name, [v_pu, q_kvar, Object.keys(multipliers).length ? multipliers : null]);
  }
  samples.push({ time_s: clock_s, values });

  drawTimeline(find("#voltage"), samples, startS, {
    pick: ([v_pu]) => v_pu,
    text: (value) => fixed(value, 4),
    range: (measured) => voltageRange(measured, band_pu),
    band: band_pu,
    labelsEvents: true,
  });
  drawTimeline(find("#reactive"), samples, startS, {
    pick: ([, q_kvar]) => q_kvar,
    text: (value) => fixed(value, 2),
    range: (measured) => extent([-0.1, 0.1, ...(measured ?? [])]),
  });
  const key = chooseMultiplier(samples);
  drawTimeline(find("#multipliers"), samples, startS, {
    // A sample leaves out the multipliers that are zero.
    pick: ([, , all]) => (!all || !key ? null : Object.hasOwn(all, key) ? all[key] : 0),
    text: (value) => (value == null ? "–" : String(Number(value.toPrecision(4)))),
    range: (measured) => extent([0, 0.01, ...(measured ?? [])]),
    emptyText: "This controller has no multipliers",
  });
}

// Until the visitor chooses, it is the first that has been other than zero.
function chooseMultiplier(samples) {
  const keys = new Set();
  const active = new Set();
  for (const sample of samples) {
    for (const [, , multipliers] of sample.values.values()) {
      for (const key in multipliers) {
        keys.add(key);
        if (multipliers[key]) active.add(key);
      }
    }
  }
  const ordered = [...new Set([...MEANINGS.keys(), ...keys])].filter((key) => keys.has(key));
  const liveliest = ordered.find((each) => active.has(each)) ?? ordered[0];
  const key = keys.has(chosenMultiplier) ? chosenMultiplier : liveliest;
  const select = find("#multiplier");
  syncOptions(select, ordered);
  select.hidden = !key;
  if (key && select.value !== key) select.value = key;
  write(find("#multiplier-note"), MEANINGS.get(key) ?? "");
  return key;
}
