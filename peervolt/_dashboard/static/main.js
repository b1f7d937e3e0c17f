// Wires the server's updates and the visitor's actions to the parts of the page.

import { showBanner } from "./banner.js";
import { drawCharts, setUpCharts } from "./charts.js";
import { setUpControls, showControls } from "./controls.js";
import { drawDiagram } from "./diagram.js";
import { find, write } from "./dom.js";
import { follow, sendCommand } from "./feed.js";
import { setUpInspector, showInspector } from "./inspector.js";
import { showHouses, showStints } from "./power.js";
import { drawProfile } from "./profile.js";
import { showEvents, showRoster } from "./roster.js";
import { select, store, takeLoss, takeUpdate } from "./store.js";

const WIDE_FROM_COLUMNS = 6;
// Charts cost the most to draw, so on a large feeder they skip some updates.
const CHARTS_GAP_MS_PER_AGENT = 15;
const CHARTS_GAP_MS_MAX = 3000;
const WINDOW_PX_MIN = 200; // A chart's axes alone need about that much.

const actions = {
  select(name) {
    select(name);
    redraw();
  },
  inspect(name) {
    actions.select(name);
    find("#inspector").scrollIntoView({ block: "nearest" });
  },
  async command(command) {
    write(find("#refusal"), await sendCommand(store.feeder.name, command));
  },
};

let isDue = false;
let chartsDueMs = 0;

function redraw() {
  chartsDueMs = 0;
  refresh();
}

function refresh() {
  // A tab in the background gets no frames, but its title still shows.
  if (store.verdict) document.title = `${store.verdict.sentence} · peervolt`;
  if (isDue || !store.verdict) return;
  isDue = true;
  requestAnimationFrame(draw);
}

function draw() {
  isDue = false;
  if (innerWidth < WINDOW_PX_MIN) return;
  showBanner(actions);
  find("#feeder").hidden = !store.agents.has(store.selected) || !store.feeder;
  if (find("#feeder").hidden) return;
  const isWide = store.diagram.places.some((place) => place.cell[0] >= WIDE_FROM_COLUMNS - 1);
  find("#feeder").classList.toggle("wide", isWide);
  find("#feeder").classList.toggle("stale", !store.isLive);
  showControls(actions);
  showStints();
  showHouses(actions);
  showInspector(actions);
  showEvents();
  showRoster(actions);
  drawDiagram(actions);
  if (performance.now() < chartsDueMs) return;
  chartsDueMs = performance.now() + Math.min(CHARTS_GAP_MS_PER_AGENT * store.agents.size, CHARTS_GAP_MS_MAX);
  drawCharts();
  drawProfile(actions);
}

setUpControls(actions);
setUpInspector(actions);
setUpCharts(redraw);
addEventListener("resize", redraw);
follow(
  (update) => {
    takeUpdate(update);
    refresh();
  },
  () => {
    takeLoss();
    redraw();
  },
);
