// One agent in the diagram: name, mode, voltage, and reactive power against its range or a meter's loading.

import { bandSide, describe, onlyPhase, voltage } from "./agent.js";
import { set, svg, write } from "./dom.js";
import { STATE_TEXT, fixed, percent, shorten } from "./format.js";
import { showSymbol } from "./symbols.js";
import { unitName, voltageNumber } from "./units.js";

const NARROW_PX = 124;

// Each shape gives its size, the room it wants around it, and its parts' places from its centre.
export function cardShape(roomPx) {
  const width = Math.min(roomPx - 8, 140);
  const left = -width / 2 + (width < NARROW_PX ? 6 : 10);
  return {
    kind: "roomy",
    width,
    height: 88,
    pitch: 112,
    hang: 34,
    letters: Math.floor((width - 20) / 8),
    name: [left, -26],
    volts: [left, -4],
    symbol: [left + 5, 31, 0.75],
    mode: [left + 14, 35],
    bar: [left, 8, (width - 20) * 0.42, 9],
    kvar: [-left, 16.5],
  };
}

export function flatShape(roomPx) {
  const width = Math.min(roomPx - 14, 84);
  const left = -width / 2 + 4;
  return {
    kind: "flat",
    width,
    height: 36,
    pitch: 48,
    hang: 14,
    letters: Math.floor((width - 6) / 6.2),
    name: [0, -7],
    volts: [5, 5.5],
    symbol: [left + 4, 2, 0.6],
    bar: [left, 10, width - 8, 4],
  };
}

export function uprightShape(roomPx) {
  const width = Math.min(roomPx - 3, 42);
  return {
    kind: width < 26 ? "bare" : "upright",
    width,
    height: 40,
    pitch: 72,
    hang: 0,
    letters: width < 26 ? 10 : Math.floor(roomPx / 6),
    name: [0, -24],
    volts: [0, 6],
    symbol: [0, -11, 0.7],
    bar: [-width / 2 + 3, 11, width - 6, 5],
  };
}

export function createTile(name, shape, [x, y]) {
  const { width, height } = shape;
  const text = (kind, content) => svg("text", { class: kind, x: shape[kind][0], y: shape[kind][1] }, content);
  const [barX, barY, barWidth, barHeight] = shape.bar;
  const [symbolX, symbolY, symbolScale] = shape.symbol;
  const parts = {
    title: svg("title"),
    symbol: svg("g", { transform: `translate(${symbolX} ${symbolY}) scale(${symbolScale})` }),
    volts: text("volts"),
    used: svg("rect", { class: "used", y: barY, height: barHeight }),
    zero: svg("path", { class: "zero" }),
    held: svg("path", { class: "held", d: `M${-width / 2 + 1} ${-height / 2 + 1}h9l-9 9z` }),
    name: text("name"),
    side: svg("path", { class: "side" }),
    mode: shape.mode && text("mode"),
    kvar: shape.kvar && text("kvar"),
  };
  const element = svg(
    "g",
    { class: `tile ${shape.kind}`, transform: `translate(${x} ${y})`, role: "button", "data-agent": name },
    svg("rect", { class: "body", x: -width / 2, y: -height / 2, width, height, rx: shape.mode ? 10 : 5 }),
    svg("rect", { class: "range", x: barX, y: barY, width: barWidth, height: barHeight, rx: 2 }),
    ...Object.values(parts),
  );
  element.classList.toggle("narrow", width < NARROW_PX);
  return { element, parts, shape };
}

export function updateTile({ element, parts, shape }, agent, { isSelected, isFlagged }) {
  const side = bandSide(agent);
  set(element, {
    "data-state": agent.state,
    "data-band": side ?? (agent.is_overloaded ? "overloaded" : null),
    "data-flagged": isFlagged ? "" : null,
    "aria-label": describe(agent) + (isFlagged ? ", needs attention" : ""),
    "aria-pressed": isSelected,
    tabindex: isSelected ? 0 : -1,
  });
  write(parts.title, describe(agent));
  const looksFine = ["coordinated", "helping", "measuring", "off", "asleep"].includes(agent.state);
  showSymbol(parts.symbol, isFlagged && looksFine ? "warning" : agent.state);
  (agent.is_meter ? showLoading : showBar)(parts, shape.bar, agent);
  set(parts.held, { visibility: agent.limited_for ? null : "hidden" });
  const phase = onlyPhase(agent) && shape.letters >= 7 ? `·${onlyPhase(agent)}` : "";
  write(parts.name, shorten(agent.name, Math.max(shape.letters - phase.length, 3)) + phase);
  if (parts.mode) {
    write(parts.volts, agent.v_pu == null ? "–" : voltage(agent) + (unitName() === "V" ? " V" : ""));
    write(parts.mode, STATE_TEXT[agent.state]);
    const unit = shape.width < NARROW_PX ? "" : " kvar";
    if (agent.is_meter) write(parts.kvar, agent.loading == null ? "" : percent(agent.loading));
    else write(parts.kvar, agent.q_kvar == null ? "" : fixed(agent.q_kvar, 1) + unit);
  } else {
    // There is no room for the arrow beside the number, so it stands on the tile's edge.
    const corner = `M${shape.width / 2 - 5} ${-shape.height / 2}`;
    write(parts.volts, voltageNumber(agent.v_pu));
    set(parts.side, { d: side && corner + (side === "over" ? "m0-1l4 8h-8z" : "m0 8l4-8h-8z") });
  }
}

function showLoading(parts, [left, , width], { loading }) {
  set(parts.used, { x: left, width: (width * Math.min(Math.max(loading ?? 0, 0), 1)).toFixed(1) });
}

function showBar(parts, [left, top, width, height], agent) {
  const { q_kvar = 0, q_min_kvar, q_max_kvar } = agent;
  const span = q_max_kvar - q_min_kvar;
  const share = (kvar) => (span > 0 ? Math.min(Math.max((kvar - q_min_kvar) / span, 0), 1) : 0.5);
  const [zero, now] = [0, q_kvar].map((kvar) => left + width * share(kvar));
  set(parts.used, { x: Math.min(zero, now).toFixed(1), width: Math.abs(now - zero).toFixed(1) });
  set(parts.zero, { d: span > 0 ? `M${zero} ${top - 1.5}v${height + 3}` : null });
}
