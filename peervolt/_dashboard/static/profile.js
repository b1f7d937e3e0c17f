// The present voltage at each inverter, by its distance from the source.

import { find, svg } from "./dom.js";
import { bandSide, describe, shorten } from "./format.js";
import { drawBand, drawMessage, extent, openPlot, voltageRange } from "./plot.js";
import { store } from "./store.js";

const LABELS_MAX = 6;

export function drawProfile(actions) {
  const { places, is_grid } = store.diagram;
  const { band_pu, demo } = store.feeder;
  const spots = new Map();
  for (const place of places) {
    const agent = place.kind === "agent" && store.agents.get(place.name);
    if (agent?.v_pu != null) spots.set(place.name, { ...place, agent });
  }
  const sourcePu = is_grid ? demo?.source_pu : null;
  const measured = extent([sourcePu, ...[...spots.values()].map(({ agent }) => agent.v_pu)]);
  const plot = openPlot(find("#profile .plot svg"), voltageRange(measured, band_pu));
  const farthest = Math.max(...places.map(({ distance }) => distance)) || 1;
  const at = (distance, v_pu) => [
    plot.left + 10 + (distance / farthest) * (plot.right - plot.left - 22),
    plot.y(v_pu),
  ];
  const pointOf = (spot) => at(spot.distance, spot.agent.v_pu);

  drawBand(plot, band_pu);
  const y = plot.bottom + 16;
  if (is_grid) plot.add("text", { class: "tick", x: plot.left, y }, "source");
  const axis = is_grid ? "impedance from the source →" : "links from the diagram's first agent →";
  plot.add("text", { class: "tick end", x: plot.right, y }, axis);
  if (!spots.size) return drawMessage(plot, "No current readings");

  for (const spot of spots.values()) {
    const before = spots.get(spot.before);
    const from = before ? pointOf(before) : spot.before == null && sourcePu && at(0, sourcePu);
    if (from) plot.add("path", { class: "slope", d: `M${from}L${pointOf(spot)}` });
  }
  const isCrowd = spots.size > LABELS_MAX;
  const isLabelled = ({ name }) => !isCrowd || name === store.selected;
  for (const spot of spots.values()) drawSpot(plot, spot, pointOf(spot), isLabelled(spot) ? 5 : 3, actions);
  const labelled = [...spots.values()].filter(isLabelled);
  const taken = labelled.map(pointOf);
  for (const spot of labelled) drawLabel(plot, shorten(spot.name, 12), pointOf(spot), taken);
}

function drawSpot(plot, { name, agent }, [x, y], size, actions) {
  const side = bandSide(agent);
  const tip = (side === "over" ? -1.3 : 1.3) * size;
  const d = side
    ? `M${x} ${y + tip}l${1.2 * size} ${-1.7 * tip}h${-2.4 * size}z`
    : `M${x - size} ${y}a${size} ${size} 0 1 0 0-.01z`;
  const mark = plot.add("path", { class: "spot", "data-band": side, d }, svg("title", {}, describe(agent)));
  mark.onpointerdown = () => actions.select(name);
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
