// Wires the server's updates and the visitor's actions to the parts of the page.

import { showBanner } from "./banner.js";
import { drawCharts, setUpCharts } from "./charts.js";
import { setUpControls, showControls } from "./controls.js";
import { drawDiagram } from "./diagram.js";
import { find, write } from "./dom.js";
import { follow, sendCommand } from "./feed.js";
import { setUpInspector, showInspector } from "./inspector.js";
import { drawProfile } from "./profile.js";
import { showEvents, showRoster } from "./roster.js";
import { select, store, takeLoss, takeUpdate } from "./store.js";

const WIDE_FROM_COLUMNS = 6;
const WINDOW_PX_MIN = 200; // A chart's axes alone need about that much.

const actions = {
  select(name) {
    select(name);
    redraw();
  },
  async command(command) {
    write(find("#refusal"), await sendCommand(store.feeder.name, command));
  },
};

let isDue = false;

function redraw() {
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
  showControls();
  showInspector(actions);
  showEvents();
  showRoster(actions);
  drawDiagram(actions);
  drawCharts();
  drawProfile(actions);
}

setUpControls(actions);
setUpInspector(actions);
setUpCharts(redraw);
addEventListener("resize", redraw);
follow(
  new URLSearchParams(location.search).get("feeder"),
  (update) => {
    takeUpdate(update);
    redraw();
  },
  () => {
    takeLoss();
    redraw();
  },
);
