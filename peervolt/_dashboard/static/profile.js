// The present voltage at each agent, by its distance from the source.

import { PHASES, bandSide, describe, phasesOf } from "./agent.js";
import { find, html, svg, sync } from "./dom.js";
import { fixed, shorten } from "./format.js";
import { drawBand, drawMessage, extent, openPlot, voltageRange } from "./plot.js";
import { store } from "./store.js";
import { bandInUnit, inUnit, unitDigits, unitName } from "./units.js";

const LABELS_MAX = 6;

export function drawProfile(actions) {
  const { places, is_grid } = store.diagram;
  const { demo } = store.feeder;
  const band = bandInUnit();
  const spots = new Map();
  for (const place of places) {
    const agent = place.kind === "agent" && store.agents.get(place.name);
    if (agent?.v_pu != null) spots.set(place.name, { ...place, agent });
  }
  const sourcePu = is_grid ? demo?.source_pu : null;
  const spansPu = [...spots.values()].flatMap(({ agent }) => agent.span_pu);
  const measured = extent([sourcePu, ...spansPu].map(inUnit));
  const plot = openPlot(find("#profile .plot svg"), voltageRange(measured, band));
  const farthest = Math.max(...places.map(({ distance }) => distance)) || 1;
  const at = (distance, v_pu) => [
    plot.left + 10 + (distance / farthest) * (plot.right - plot.left - 22),
    plot.y(inUnit(v_pu)),
  ];
  const pointOf = (spot) => at(spot.distance, spot.agent.v_pu);

  drawBand(plot, band, (limit) => `${fixed(limit, unitDigits())} ${unitName()}`);
  const y = plot.bottom + 16;
  if (is_grid) plot.add("text", { class: "tick", x: plot.left, y }, "source");
  const axis = is_grid ? "impedance from the source →" : "links from the diagram's first agent →";
  plot.add("text", { class: "tick end", x: plot.right, y }, axis);
  if (!spots.size) return drawMessage(plot, "No current readings");

  const hasPhases = [...spots.values()].some(({ agent }) => agent.phases_pu);
  showLegend(hasPhases);
  // Neighbours are often on different phases, and a line between those would mean nothing.
  for (const spot of hasPhases ? [] : spots.values()) {
    const before = spots.get(spot.before);
    const from = before ? pointOf(before) : spot.before == null && sourcePu && at(0, sourcePu);
    if (from) plot.add("path", { class: "slope", d: `M${from}L${pointOf(spot)}` });
  }
  const isCrowd = spots.size > LABELS_MAX;
  const isLabelled = ({ name }) => !isCrowd || name === store.selected;
  for (const spot of spots.values()) {
    const size = isLabelled(spot) ? 5 : 3;
    const unnamed = [...new Set(spot.agent.span_pu)].map((v_pu) => [null, v_pu]);
    for (const [phase, v_pu] of spot.agent.phases_pu ? phasesOf(spot.agent) : unnamed) {
      const side = v_pu === spot.agent.v_pu ? bandSide(spot.agent) : null;
      const [x, y] = at(spot.distance, v_pu);
      const mark = phase ? phaseMark(phase, x, y, isLabelled(spot)) : spotMark(side, x, y, size);
      mark.append(svg("title", {}, describe(spot.agent)));
      mark.onpointerdown = () => actions.select(spot.name);
      plot.add("g", {}, mark);
    }
  }
  const labelled = [...spots.values()].filter(isLabelled);
  const taken = labelled.map(pointOf);
  for (const spot of labelled) drawLabel(plot, shorten(spot.name, 12), pointOf(spot), taken);
}

function spotMark(side, x, y, size) {
  const tip = (side === "over" ? -1.3 : 1.3) * size;
  const d = side
    ? `M${x} ${y + tip}l${1.2 * size} ${-1.7 * tip}h${-2.4 * size}z`
    : `M${x - size} ${y}a${size} ${size} 0 1 0 0-.01z`;
  return svg("path", { class: "spot", "data-band": side, d });
}

// The phase's own letter, so that it is not told by colour alone.
function phaseMark(phase, x, y, isLarge) {
  const kind = `series middle phase s${PHASES.indexOf(phase)}${isLarge ? " large" : ""}`;
  return svg("text", { class: kind, x, y: y + 4 }, phase);
}

function showLegend(hasPhases) {
  const entries = hasPhases ? ["Each letter is one phase at one agent"] : [];
  sync(find("#profile .legend"), entries, String, (text) => html("li", {}, text));
}

// On the first side of the spot that is inside the plot and clear of the `taken` points.
function drawLabel(plot, text, [x, y], taken) {
  const halfPx = 3.3 * text.length;
  const beside = halfPx + 9;
  const sides = [[x, y - 14], [x - beside, y], [x + beside, y], [x, y + 15], [x - halfPx, y + 15]];
  const fits = ([centreX, centreY]) =>
    centreX - halfPx > plot.left &&
    centreX + halfPx < plot.right &&
    centreY - 6 > plot.top &&
    taken.every(([atX, atY]) => Math.abs(atX - centreX) > halfPx + 6 || Math.abs(atY - centreY) > 12);
  const [centreX, centreY] = sides.find(fits) ?? sides.at(-1);
  taken.push([centreX - halfPx, centreY], [centreX + halfPx, centreY]);
  plot.add("text", { class: "spot-label middle", x: centreX, y: centreY + 4 }, text);
}
