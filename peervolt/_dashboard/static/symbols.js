// A shape for each state and level, so that none is told by colour alone. They fit in a 16 px square.

import { set, svg } from "./dom.js";

const RING = "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0";
const WARNING = { line: "M0-6L6.5 5.5H-6.5ZM0-1.6V1M0 3.2v.1" };
const WAITING = { line: "M-4 0h.1M0 0h.1M4 0h.1" };
const SHAPES = {
  coordinated: { line: RING, solid: RING },
  local: { line: RING, solid: "M0-5a5 5 0 0 0 0 10Z" },
  helping: { line: RING, solid: RING },
  measuring: { line: "M-5.5 3.5a6 6 0 1 1 11 0M0 2l3-5" },
  off: { line: RING },
  asleep: { line: "M-1-5.5A5.5 5.5 0 1 0 5.5 1 5 5 0 0 1-1-5.5Z" },
  infeasible: WARNING,
  silent: { line: "M-4.5-4.5l9 9M4.5-4.5l-9 9" },
  unconfirmed: WAITING,
  retired: { line: "M-4.5 0h9" },
  unknown: WAITING,
  good: { line: "M-5 .5L-1.5 4 5-3.5" },
  warning: WARNING,
  alarm: { line: "M-2.7-6.5h5.4L6.5-2.7v5.4L2.7 6.5h-5.4L-6.5 2.7v-5.4ZM0-3.2V.6M0 3.2v.1" },
};

export function showSymbol(element, name) {
  if (element.dataset.symbol === name) return element;
  const { line, solid } = SHAPES[name];
  element.replaceChildren(svg("path", { d: line }), svg("path", { d: solid, class: "solid" }));
  return set(element, { "data-symbol": name });
}

export const symbol = (name) =>
  showSymbol(svg("svg", { class: "symbol", viewBox: "-8 -8 16 16", "aria-hidden": true }), name);
