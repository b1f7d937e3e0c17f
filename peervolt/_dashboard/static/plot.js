// What the charts share: a frame with a value axis, and the voltage band.

import { set, svg } from "./dom.js";
import { fixed } from "./format.js";

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value == null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : null;
}

// Leaves out the farther limit while the voltage is close to the other, where the detail matters.
export function voltageRange(measured, band) {
  const [low, high] = measured ?? band ?? [0, 1];
  if (!band) return [low, high];
  const [lower, upper] = band;
  const nearer = upper - high <= low - lower ? upper : lower;
  const isClose = Math.min(upper - high, low - lower) < (upper - lower) / 4;
  const room = (upper - lower) / 12;
  const limits = isClose && measured ? [nearer - room, nearer + room] : [lower - room, upper + room];
  return extent([low, high, ...limits]);
}

// Clears `element`, draws the value axis, and returns the plot's edges and its scale.
export function openPlot(element, [low, high], { rightPx = 12, topPx = 8 } = {}) {
  const { clientWidth: width, clientHeight: height } = element.parentElement;
  const padding = (high - low || Math.abs(high) / 50 || 1) * 0.07;
  [low, high] = [low - padding, high + padding];
  const plot = { left: 46, right: width - rightPx, top: topPx, bottom: height - 22 };
  plot.y = (value) => plot.bottom - ((value - low) / (high - low)) * (plot.bottom - plot.top);
  plot.add = (tag, attributes, ...children) => element.appendChild(svg(tag, attributes, ...children));
  set(element, { width, height }).replaceChildren();

  const rough = (high - low) / Math.max(2, (plot.bottom - plot.top) / 34);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const digits = Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 5);
  const first = Math.ceil(low / step);
  for (let count = 0; count < 20 && (first + count) * step <= high; count++) {
    const value = (first + count) * step;
    const y = Math.round(plot.y(value)) + 0.5;
    plot.add("path", { class: value ? "rule" : "rule zero", d: `M${plot.left} ${y}H${plot.right}` });
    plot.add("text", { class: "tick end", x: plot.left - 6, y: y + 4 }, fixed(value, digits));
  }
  return plot;
}

export function drawBand(plot, band, text) {
  if (!band) return;
  const { left, right, top, bottom } = plot;
  const [lower, upper] = band.map(plot.y);
  const shade = (kind, from, to) => {
    const [y, end] = [Math.max(from, top), Math.min(to, bottom)];
    if (end > y) plot.add("rect", { class: kind, x: left, y, width: right - left, height: end - y });
  };
  shade("outside", top, upper);
  shade("inside", upper, lower);
  shade("outside", lower, bottom);
  for (const [y, word, limit, offset] of [
    [upper, "upper", band[1], 13],
    [lower, "lower", band[0], -5],
  ]) {
    if (y < top || y > bottom) continue;
    plot.add("path", { class: "limit", d: `M${left} ${y}H${right}` });
    plot.add("text", { class: "limit-label", x: left + 6, y: y + offset }, `${word} limit ${text(limit)}`);
  }
}

export function drawMessage(plot, text) {
  const [x, y] = [(plot.left + plot.right) / 2, plot.top + (plot.bottom - plot.top) / 3];
  plot.add("text", { class: "message middle", x, y }, text);
}
