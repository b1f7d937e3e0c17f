// What the page knows. Names are only ever keys of Maps, where "__proto__" is a name like any other.

import { byName } from "./format.js";

export const store = {
  verdict: null,
  isLive: false,
  feeders: [],
  feeder: null,
  agents: new Map(),
  diagram: null,
  samples: [], // { time_s, values: Map(name => what `Feeder.sample` gives) }
  selected: null,
};

const SERVER_LOST = {
  level: "alarm",
  sentence: "No connection to the dashboard",
  detail: "Nothing below is current. Agents do not depend on it. Trying again.",
};
const DEMO_ENDED = {
  level: "unknown",
  sentence: "The demo has ended",
  detail: "Run it again and this page follows. For more time to try things, give it a lower --speed.",
};
const ENDING_S = 2; // Real seconds. The server may stop before it has told of the last periods.

let isChosen = false;
let isDemoEnding = false;

export function select(name) {
  store.selected = name;
  isChosen = true;
}

export function takeUpdate(update) {
  const feeder = update.feeder ?? null;
  if (update.is_new) store.samples = [];
  const { verdict, feeders, connected } = update;
  Object.assign(store, { verdict, feeders, feeder, isLive: connected });
  if (!feeder) return;
  const { demo, period_s } = feeder;
  if (demo) isDemoEnding = !demo.paused && demo.duration_s - demo.time_s <= period_s + ENDING_S * demo.speed;
  store.diagram = update.diagram ?? store.diagram;
  for (const [time_s, values] of update.samples) {
    store.samples.push({ time_s, values: new Map(Object.entries(values)) });
  }
  store.samples.splice(0, store.samples.length - feeder.samples_max);
  setAgents(feeder.agents.sort((a, b) => byName(a.name, b.name)));
  if (!isChosen || !store.agents.has(store.selected)) selectWorst();
}

export function takeLoss() {
  store.isLive = false;
  store.verdict = isDemoEnding ? DEMO_ENDED : SERVER_LOST;
  store.feeders = store.feeders.map(({ name }) => ({ name, level: "unknown", sentence: "unknown" }));
  if (!store.feeder) return;
  setAgents(store.feeder.agents.map(({ name }) => ({ name, state: "unknown" })));
  const links = store.feeder.links.map(({ ends }) => ({ ends, state: "unknown" }));
  Object.assign(store.feeder, { links, concerns: [], demo: null });
}

function setAgents(agents) {
  store.feeder.agents = agents;
  store.agents = new Map(agents.map((agent) => [agent.name, agent]));
}

// It stays selected from then on, so that a button never changes its meaning under the pointer.
function selectWorst() {
  const { agents, concerns } = store.feeder;
  const measured = agents.filter((agent) => agent.v_pu != null);
  const farthestOut = measured.sort((a, b) => Math.abs(b.v_pu - 1) - Math.abs(a.v_pu - 1))[0];
  const isSettled = Boolean(farthestOut) && agents.every(({ state }) => state !== "unconfirmed");
  const silent = concerns.find(({ level }) => level === "alarm")?.agents[0];
  store.selected = silent ?? (farthestOut ?? agents[0])?.name ?? null;
  isChosen = isSettled;
}
