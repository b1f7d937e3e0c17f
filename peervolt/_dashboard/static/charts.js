// The charts over time, and what each of them shows.

import { PHASES } from "./agent.js";
import { find, html, sync, write } from "./dom.js";
import { duration, fixed } from "./format.js";
import { extent, voltageRange } from "./plot.js";
import { store } from "./store.js";
import { agentLines, drawTimeline } from "./timeline.js";
import { bandInUnit, inUnit, unitDigits, unitName } from "./units.js";

const PERIODS_MIN = 12;
const MEANINGS = new Map([
  ["lambda_max", ["Price of overvoltage", "Rises while a voltage is too high, and makes inverters absorb"]],
  ["lambda_min", ["Price of undervoltage", "Rises while a voltage is too low, and makes inverters inject"]],
  ["mu_min", ["Call for help, absorbing", "Grows where one can absorb no more, so its neighbours do"]],
  ["mu_max", ["Call for help, injecting", "Grows where one can inject no more, so its neighbours do"]],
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
  const { clock_s, period_s, agents } = store.feeder;
  for (const option of find("#window").options) write(option, `last ${duration(option.value * period_s)}`);
  const samples = store.samples.filter(({ time_s }) => time_s >= clock_s - find("#window").value * period_s);
  const startS = Math.min(samples[0]?.time_s ?? clock_s, clock_s - PERIODS_MIN * period_s);
  const present = agents.filter(({ sample }) => sample).map(({ name, sample }) => [name, sample]);
  samples.push({ time_s: clock_s, values: new Map(present) });

  const charts = {
    "#energy": heldBackChart(samples),
    "#voltage": voltageChart(samples),
    "#loading": loadingChart(samples),
    "#reactive": reactiveChart(samples),
    "#multipliers": multiplierChart(samples),
  };
  // Cards come first, since each that appears or goes changes the others' sizes.
  for (const id of ["#loading", "#multipliers"]) find(id).hidden = !charts[id];
  for (const [id, chart] of Object.entries(charts)) {
    if (!find(id).hidden) drawTimeline(find(id), samples, startS, chart);
  }
}

const namesOf = (isWanted) => store.feeder.agents.filter(isWanted).map(({ name }) => name);
const overAgents = (samples, fold) =>
  samples.map(({ values }) => (values.size ? fold([...values.values()]) : null));

function voltageChart(samples) {
  const band = bandInUnit();
  const chart = {
    text: (value) => `${fixed(value, unitDigits())} ${unitName()}`,
    range: (measured) => voltageRange(measured, band),
    band,
    labelsEvents: true,
  };
  const last = [...(samples.findLast(({ values }) => values.size)?.values.values() ?? [])];
  const spreads = overAgents(samples, (all) => extent(all.flatMap(({ v, low }) => [v, low])).map(inUnit));
  const spreadText = `lowest to highest of all ${store.agents.size}`;
  if (!last.length || !last.every(({ abc }) => abc)) {
    const byAgent = agentLines(samples, namesOf(Boolean), ({ v }) => inUnit(v));
    return { ...chart, ...byAgent, ...(last.some(({ low }) => low) && { spreads, spreadText }) };
  }
  const lines = PHASES.map((name, index) => ({
    name,
    legend: `highest on phase ${name}`,
    kind: `series s${index}`,
    values: overAgents(samples, (all) => inUnit(extent(all.map(({ abc }) => abc?.[index]))?.[1])),
  }));
  return { ...chart, lines, spreads, spreadText };
}

function reactiveChart(samples) {
  return {
    ...agentLines(samples, namesOf((agent) => !agent.is_meter), ({ q }) => q),
    text: (value) => fixed(value, 2),
    range: (measured) => extent([-0.1, 0.1, ...(measured ?? [])]),
  };
}

function heldBackChart(samples) {
  const total = (all) => all.reduce((kw, { sun, p }) => kw + (sun == null ? 0 : Math.max(sun - p, 0)), 0);
  const legend = "power that the sun offers and the houses do not deliver";
  return {
    lines: [{ name: "kW", legend, kind: "series s1 whole", values: overAgents(samples, total) }],
    text: (value) => fixed(value, 1),
    range: (measured) => extent([0, 1, ...(measured ?? [])]),
    labelsEvents: true,
  };
}

function loadingChart(samples) {
  const isMetered = ({ name, is_meter }) =>
    is_meter && samples.some(({ values }) => values.get(name)?.load != null);
  const names = namesOf(isMetered);
  if (!names.length) return null;
  return {
    ...agentLines(samples, names, ({ load }) => (load == null ? null : 100 * load)),
    text: (value) => `${fixed(value, 0)} %`,
    range: (measured) => extent([0, 105, ...(measured ?? [])]),
    band: [-1000, 100], // The lower limit lies outside any chart.
  };
}

function multiplierChart(samples) {
  const key = chooseMultiplier(samples);
  if (!key) return null;
  // A sample leaves out the multipliers that are zero.
  const pick = ({ m }) => (!m ? null : Object.hasOwn(m, key) ? m[key] : 0);
  return {
    ...agentLines(samples, namesOf(Boolean), pick),
    text: (value) => (value == null ? "–" : String(Number(value.toPrecision(4)))),
    range: (measured) => extent([0, 0.01, ...(measured ?? [])]),
  };
}

// Until the visitor chooses, it is the first that has been other than zero.
function chooseMultiplier(samples) {
  const active = new Set();
  for (const { values } of samples) {
    for (const { m = {} } of values.values()) for (const key of Object.keys(m)) active.add(key);
  }
  const present = store.feeder.agents.flatMap(({ multipliers = {} }) => Object.keys(multipliers));
  const keys = new Set([...active, ...present]);
  const ordered = [...new Set([...MEANINGS.keys(), ...keys])].filter((key) => keys.has(key));
  const liveliest = ordered.find((each) => active.has(each)) ?? ordered[0];
  const key = keys.has(chosenMultiplier) ? chosenMultiplier : liveliest;
  const select = find("#multiplier");
  const label = (each) => (MEANINGS.has(each) ? `${MEANINGS.get(each)[0]} (${each})` : each);
  sync(select, ordered, String, (value) => html("option", { value }, label(value)));
  if (key && select.value !== key) select.value = key;
  write(find("#multiplier-note"), MEANINGS.get(key)?.[1] ?? "");
  return key;
}
