// The one-line diagram. The server gives each place a column and a row; this fits them to the screen.

import { bandSide } from "./agent.js";
import { find, html, set, svg, sync, write } from "./dom.js";
import { STATE_TEXT } from "./format.js";
import { drawLinks, isBroken, isTangle } from "./links.js";
import { store } from "./store.js";
import { symbol } from "./symbols.js";
import { cardShape, createTile, flatShape, updateTile, uprightShape } from "./tile.js";

const TURN_BELOW_PX = 560; // On a phone the feeder runs down the screen.
const CARDS_MAX = 16;
const AIRY_ROWS_MAX = 8;
const COLUMN_PX_MIN = 17;
const COLUMN_PX_MAX = 190;
const SHORT_PITCH = 0.55; // For a line of cells without any inverter.
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

let drawn = null;
let revealed = null;

export function drawDiagram(actions) {
  const { diagram, feeder } = store;
  const roomPx = find("#diagram-frame").clientWidth;
  if (drawn?.diagram !== diagram || drawn.roomPx !== roomPx) drawn = build(diagram, roomPx, actions);
  const flagged = new Set(feeder.concerns.flatMap((concern) => concern.agents));
  for (const [name, tile] of drawn.tiles) {
    updateTile(tile, store.agents.get(name), {
      isSelected: name === store.selected,
      isFlagged: flagged.has(name),
    });
  }
  drawLinks(drawn, feeder, store.selected);
  reveal(store.selected);
  write(find("#map-title"), diagram.is_grid ? "The feeder" : "The agents");
  const { scrollHeight, scrollWidth, clientHeight } = find("#diagram-frame");
  const scrolls = scrollHeight > clientHeight || scrollWidth > roomPx;
  const note = diagram.is_grid ? "Select an inverter for details" : "Give a scenario to see the cables too";
  write(find("#map-note"), scrolls ? `Scroll to see all ${store.agents.size}` : note);
  find("#diagram-frame").classList.toggle("framed", scrolls);
  showLegend();
}

function fit(places, roomPx) {
  const isTurned = roomPx < TURN_BELOW_PX;
  const cells = places.map(({ cell }) => (isTurned ? cell.toReversed() : cell));
  const [across, down] = [0, 1].map((axis) => {
    const weights = Array(Math.max(...cells.map((cell) => cell[axis])) + 1).fill(SHORT_PITCH);
    cells.forEach((cell, index) => places[index].kind === "agent" && (weights[cell[axis]] = 1));
    let total = 0;
    const centres = weights.map((weight) => (total += weight) - weight / 2);
    return { centres, total };
  });
  const marginPx = 10;
  const columnPx = Math.min(Math.max((roomPx - 2 * marginPx) / across.total, COLUMN_PX_MIN), COLUMN_PX_MAX);
  const hasCards = columnPx >= 104 && store.agents.size <= CARDS_MAX;
  const shape = (hasCards ? cardShape : columnPx >= 60 ? flatShape : uprightShape)(columnPx);
  // Links between inverters of one row hang below it.
  const rows = cells.filter((_, index) => places[index].kind === "agent").map(([, row]) => row);
  if (new Set(rows).size < rows.length && down.total <= AIRY_ROWS_MAX && !isTurned) shape.pitch += shape.hang;
  const width = Math.max(roomPx, Math.floor(columnPx * across.total + 2 * marginPx));
  const left = (width - columnPx * across.total) / 2;
  const points = cells.map(([column, row]) => [
    Math.round(left + columnPx * across.centres[column]),
    Math.round(marginPx + shape.pitch * down.centres[row]),
  ]);
  return { isTurned, shape, points, width, height: Math.ceil(shape.pitch * down.total + 2 * marginPx) };
}

function build(diagram, roomPx, actions) {
  const { places, ties } = diagram;
  const { isTurned, shape, points, width, height } = fit(places, roomPx);
  const [cables, marks, linkLayer, tileLayer] = ["cables", "marks", "links", "tiles"].map((name) =>
    svg("g", { class: name, "aria-hidden": name === "tiles" ? null : true }),
  );
  const tiles = new Map();
  const pointOf = new Map();
  places.forEach((place, index) => {
    const point = points[index];
    if (diagram.is_grid && place.parent != null) {
      const [from, to] = [points[place.parent], point];
      const corner = isTurned ? [to[0], from[1]] : [from[0], to[1]];
      cables.append(svg("path", { d: `M${from}L${corner}L${to}` }));
      const lastTurn = String(corner) === String(to) ? from : corner;
      if (place.behind_transformer) marks.append(transformer(lastTurn, to));
    }
    if (place.kind !== "agent") return marks.append(busMark(place, point, shape));
    const tile = createTile(place.name, shape, point);
    tile.element.onclick = () => actions.select(place.name);
    tile.element.onkeydown = (event) => move(event, point, actions);
    tiles.set(place.name, tile);
    pointOf.set(place.name, point);
    tileLayer.append(tile.element);
  });
  for (const [a, b] of ties) {
    const [[x1, y1], [x2, y2]] = [points[a], points[b]];
    // Along a row or column it bows out, to pass the inverters between its ends.
    const [bowX, bowY] = [x1 === x2 ? 1.3 * shape.width : 0, y1 === y2 ? -1.3 * shape.height : 0];
    const control = [(x1 + x2) / 2 + bowX, (y1 + y2) / 2 + bowY];
    cables.append(svg("path", { d: `M${x1} ${y1}Q${control} ${x2} ${y2}` }));
  }
  const hadFocus = find("#diagram").contains(document.activeElement);
  set(find("#diagram"), { width, height }).replaceChildren(cables, marks, linkLayer, tileLayer);
  if (hadFocus) set(tiles.get(store.selected).element, { tabindex: 0 }).focus({ preventScroll: true });
  return { diagram, roomPx, width, shape, tiles, pointOf, linkLayer };
}

function busMark(place, [x, y], shape) {
  const isRoomy = shape.kind === "roomy";
  const mark = svg("g", { transform: `translate(${x} ${y}) scale(${isRoomy ? 1 : 0.6})` });
  mark.append(svg("title", {}, place.name));
  if (place.kind === "source") {
    mark.append(svg("circle", { r: 15, class: "hollow" }), svg("path", { d: "M-8 0q4-9 8 0t8 0" }));
    if (isRoomy) mark.append(svg("text", { y: -22 }, "grid"));
    return mark;
  }
  mark.append(svg("circle", { r: 4.5 }));
  if (place.has_load) {
    mark.append(svg("path", { d: "M0 0l-13 13" }), svg("path", { d: "M-21 21l4-13 9 9z", class: "solid" }));
    if (isRoomy) mark.append(svg("text", { x: -24, y: 35 }, "load"));
  }
  return mark;
}

function transformer([x1, y1], [x2, y2]) {
  const transform = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) rotate(${x1 === x2 ? 90 : 0})`;
  const coil = (cx, kind) => svg("circle", { cx, r: 5, class: kind });
  return svg("g", { transform }, coil(-3, "hollow"), coil(3, "hollow"), coil(-3, "outline"));
}

// Selects the nearest inverter in the arrow's direction, preferring one that is straight ahead.
function move(event, [x, y], actions) {
  if (!DIRECTIONS[event.key] || event.altKey) return;
  event.preventDefault();
  const [dx, dy] = DIRECTIONS[event.key];
  let best = { cost: Infinity };
  for (const [name, [otherX, otherY]] of drawn.pointOf) {
    const ahead = (otherX - x) * dx + (otherY - y) * dy;
    const cost = ahead + 3 * Math.abs((otherX - x) * dy + (otherY - y) * dx);
    if (ahead > 0 && cost < best.cost) best = { name, cost };
  }
  if (best.name === undefined) return;
  drawn.tiles.get(best.name).element.focus();
  actions.select(best.name);
}

// Scrolls a large diagram, and not the page, to a newly selected inverter.
function reveal(name) {
  if (name === revealed) return;
  revealed = name;
  const frame = find("#diagram-frame");
  const [x, y] = drawn.pointOf.get(name);
  const { scrollLeft, scrollTop, clientWidth, clientHeight } = frame;
  if (x < scrollLeft || x > scrollLeft + clientWidth) frame.scrollLeft = x - clientWidth / 2;
  if (y < scrollTop || y > scrollTop + clientHeight) frame.scrollTop = y - clientHeight / 2;
}

function showLegend() {
  const { agents, links, concerns } = store.feeder;
  const sample = (kind, ...parts) =>
    svg("svg", { class: `sample ${kind}`, viewBox: "0 0 26 12", "aria-hidden": true }, ...parts);
  const line = (state) => svg("path", { d: "M1 6H25", class: state });
  const bar = (kind, x, width) => svg("rect", { class: kind, x, y: 3, width, height: 6 });
  const gauge = () => sample("tile", bar("range", 0, 26), bar("used", 4, 9));
  const loadGauge = () => sample("tile", bar("range", 0, 26), bar("used", 0, 18));
  const corner = () => sample("tile", svg("path", { class: "held", d: "M8 1h10l-10 10z" }));
  const isFlagged = concerns.some(({ level }) => level === "warning");
  const states = drawn.shape.kind === "roomy" ? [] : Object.keys(STATE_TEXT);
  const share = isTangle(links, agents) ? ` (${links.length} links; the selected agent's are drawn)` : "";
  const entries = [
    store.diagram.is_grid && ["cable", () => sample("cables", line())],
    links.length && [`messages between agents${share}`, () => sample("links", line("up"))],
    links.some(isBroken) && ["link down", () => sample("links", line("down"))],
    ["reactive power: left absorbs, right injects", gauge],
    agents.some(bandSide) && ["out of band", () => html("b", { class: "arrows" }, "▲▼")],
    agents.some((agent) => agent.limited_for) && ["holds power back", corner],
    agents.some((agent) => agent.loading != null) && ["a meter's bar is its loading", loadGauge],
    isFlagged && ["needs attention", () => symbol("warning")],
    ...states
      .filter((state) => agents.some((agent) => agent.state === state))
      .map((state) => [STATE_TEXT[state], () => symbol(state)]),
  ];
  sync(
    find("#legend"),
    entries.filter(Boolean),
    ([text]) => text,
    ([text, mark]) => html("li", {}, mark(), text),
  );
}
