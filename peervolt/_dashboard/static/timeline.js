// A chart over time: a few lines, and perhaps the spread of many.

import { html, svg, sync } from "./dom.js";
import { duration, shorten } from "./format.js";
import { drawBand, drawMessage, extent, openPlot } from "./plot.js";
import { store } from "./store.js";

const LINES_MAX = 6;
const HAIR_POINTS_MAX = 12_000; // Beyond that, a thin line for everyone would slow the page.
const BOLD_LETTER_PX = 7.2;
const EVENT_LETTERS_MAX = 36;
const EVENT_GAP_PX = 16;
const EVENT_ROW_PX = 16;
const LABEL_PX = 13;
const TICK_STEPS_S = [0.1, 0.5, 1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 604800];

// Fonts differ too much between systems for a label's width to be guessed.
const RULER = document.createElement("canvas").getContext("2d");
RULER.font = `11px ${getComputedStyle(document.body).fontFamily}`;

// A line for each of `names` if they are few, and else their spread and the selected one's line.
export function agentLines(samples, names, pick) {
  const valuesOf = (name) => samples.map(({ values }) => (values.has(name) ? pick(values.get(name)) : null));
  const lineOf = (name, index) => ({
    name,
    kind: `series s${index}${name === store.selected ? " selected" : ""}`,
    values: valuesOf(name),
  });
  if (names.length <= LINES_MAX) return { lines: names.map(lineOf) };
  const all = names.map(valuesOf);
  return {
    lines: names.includes(store.selected) ? [lineOf(store.selected, 0)] : [],
    spreads: samples.map((_, index) => extent(all.map((values) => values[index]))),
    spreadText: `lowest to highest of all ${names.length}`,
    hairs: names.length * samples.length <= HAIR_POINTS_MAX ? all : [],
  };
}

// `chart` has lines, text(value) and range(extent).
// It may have spreads, spreadText, hairs, band and labelsEvents.
export function drawTimeline(section, samples, startS, chart) {
  const { lines, spreads = [], hairs = [] } = chart;
  const measured = extent([...spreads.flat(), ...lines.flatMap(({ values }) => values)]);
  const element = section.querySelector(".plot svg");
  const letters = Math.min(Math.max(0, ...lines.map(({ name }) => name.length)), 9);
  const plot = openPlot(element, chart.range(measured), {
    rightPx: 10 + BOLD_LETTER_PX * Math.max(letters, 5),
    topPx: chart.labelsEvents ? 2 * EVENT_ROW_PX + 2 : 8,
  });
  const nowS = store.feeder.clock_s;
  plot.x = (time_s) => plot.left + ((time_s - startS) / (nowS - startS)) * (plot.right - plot.left);
  const xs = samples.map((sample) => plot.x(sample.time_s));

  drawBand(plot, chart.band, chart.text);
  drawTimeAxis(plot, nowS, nowS - startS);
  drawEvents(plot, startS, chart.labelsEvents);
  if (!measured) drawMessage(plot, "No readings in this time");
  drawSpread(plot, xs, spreads);
  plot.add("path", { class: "hairs", d: hairs.map((values) => pathOf(plot, xs, values)).join("") });
  for (const { kind, values } of lines) plot.add("path", { class: kind, d: pathOf(plot, xs, values) });
  element.append(...element.querySelectorAll(".limit-label")); // Above the lines.
  drawEndLabels(plot, lines, letters);
  followPointer(element, plot, { xs, samples, lines, text: chart.text });
  showLegend(section.querySelector(".legend"), lines, chart.spreadText);
}

const point = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

// The stretches without a gap. A line across a gap would show values that no one measured.
function runsOf(xs, values) {
  const runs = [[]];
  values.forEach((value, index) => (value == null ? runs.push([]) : runs.at(-1).push([xs[index], value])));
  return runs.filter((run) => run.length);
}

function pathOf(plot, xs, values) {
  const stretch = (run) => `M${run.map(([x, value]) => point(x, plot.y(value))).join("L")}`;
  return runsOf(xs, values).map(stretch).join("");
}

function drawSpread(plot, xs, spreads) {
  for (const run of runsOf(xs, spreads)) {
    const edge = (side) => run.map(([x, spread]) => point(x, plot.y(spread[side])));
    plot.add("path", { class: "spread", d: `M${[...edge(1), ...edge(0).reverse()].join("L")}Z` });
  }
}

function drawTimeAxis(plot, nowS, spanS) {
  const leastS = (spanS * 70) / (plot.right - plot.left);
  const stepS = TICK_STEPS_S.find((step) => step >= leastS) ?? leastS;
  for (let agoS = 0; agoS <= spanS && stepS > 0; agoS += stepS) {
    const [unitS, unit] = stepS >= 3600 ? [3600, "h"] : stepS >= 60 ? [60, "min"] : [1, "s"];
    const text = agoS ? `−${Number((agoS / unitS).toFixed(1))} ${unit}` : "now";
    plot.add("text", { class: "tick middle", x: plot.x(nowS - agoS), y: plot.bottom + 16 }, text);
  }
}

// The newest are labelled first, in two rows, for as long as there is room. The list of events has them all.
function drawEvents(plot, startS, isLabelled) {
  const freeBelowPx = [Infinity, Infinity];
  for (const [time_s, text] of store.feeder.events.toReversed()) {
    if (time_s < startS) continue;
    const x = Math.round(plot.x(time_s)) + 0.5;
    plot.add("path", { class: "event", d: `M${x} ${plot.top}V${plot.bottom}` }, svg("title", {}, text));
    if (!isLabelled) continue;
    const label = text.length > EVENT_LETTERS_MAX ? `${text.slice(0, EVENT_LETTERS_MAX)}…` : text;
    const widthPx = RULER.measureText(label).width;
    const leftPx = Math.max(Math.min(x - widthPx / 2, plot.right + 30 - widthPx), 0);
    const row = freeBelowPx.findIndex((edge) => leftPx + widthPx < edge);
    if (row < 0) continue;
    freeBelowPx[row] = leftPx - EVENT_GAP_PX;
    plot.add("text", { class: "event-label", x: leftPx, y: plot.top - 5 - row * EVENT_ROW_PX }, label);
  }
}

function drawEndLabels(plot, lines, letters) {
  const ends = lines.filter(({ values }) => values.at(-1) != null);
  ends.sort((a, b) => b.values.at(-1) - a.values.at(-1));
  let y = -Infinity;
  ends.forEach(({ name, kind, values }, index) => {
    const exactY = plot.y(values.at(-1));
    y = Math.min(Math.max(exactY, y + LABEL_PX), plot.bottom - (ends.length - 1 - index) * LABEL_PX);
    plot.add("circle", { class: kind, cx: plot.right, cy: exactY, r: 3 });
    plot.add("text", { class: kind, x: plot.right + 7, y: y + 4 }, shorten(name, Math.max(letters, 3)));
  });
}

function followPointer(element, plot, data) {
  const layer = plot.add("g", { "pointer-events": "none" });
  const show = () => layer.replaceChildren(...readingsAt(Number(element.dataset.pointerPx), plot, data));
  element.onpointermove = element.onpointerleave = ({ type, clientX }) => {
    element.dataset.pointerPx = type === "pointermove" ? clientX - element.getBoundingClientRect().left : -1;
    show();
  };
  show();
}

function readingsAt(pointerPx, plot, { xs, samples, lines, text }) {
  if (!(pointerPx >= xs[0] && pointerPx <= plot.right)) return [];
  const index = xs.findLastIndex((x) => x <= pointerPx);
  const [kind, offsetPx] = xs[index] > (plot.left + plot.right) / 2 ? ["reading end", -8] : ["reading", 8];
  const rows = [
    `${duration(store.feeder.clock_s - samples[index].time_s)} ago`,
    ...lines.map(({ name, values }) => `${shorten(name, 16)}: ${text(values[index])}`),
  ];
  const place = (number) => ({ class: kind, x: xs[index] + offsetPx, y: plot.top + 14 * (number + 1) });
  return [
    svg("path", { class: "pointer", d: `M${xs[index]} ${plot.top}V${plot.bottom}` }),
    ...rows.map((row, number) => svg("text", place(number), row)),
  ];
}

function showLegend(list, lines, spreadText) {
  const entries = lines.map(({ name, legend, kind }) => [legend ?? name, kind, "M1 6H25"]);
  if (spreadText) entries.push([spreadText, "spread", "M1 1H25V11H1Z"]);
  sync(list, entries, JSON.stringify, ([text, kind, d]) => {
    const attributes = { class: "sample", viewBox: "0 0 26 12", "aria-hidden": true };
    return html("li", {}, svg("svg", attributes, svg("path", { class: kind, d })), text);
  });
}
