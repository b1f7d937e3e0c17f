// What the page knows. Names are only ever keys of Maps, where "__proto__" is a name like any other.

import { byName } from "./format.js";

export const store = {
  verdict: null,
  isLive: false,
  feeders: [],
  feeder: null,
  agents: new Map(),
  diagram: null,
  samples: [], // { time_s, values: Map(name => [v_pu, q_kvar, multipliers]) }
  selected: null,
};

let isChosen = false;

export function select(name) {
  store.selected = name;
  isChosen = true;
}

export function takeUpdate(update) {
  const feeder = update.feeder ?? null;
  if (update.is_new) store.samples = [];
  Object.assign(store, { verdict: update.verdict, feeders: update.feeders, isLive: update.connected, feeder });
  if (!feeder) return;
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
  store.verdict = {
    level: "alarm",
    sentence: "No connection to the dashboard",
    detail: "Nothing below is current. Agents do not depend on it. Trying again.",
  };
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
  const measured = store.feeder.agents.filter((agent) => agent.v_pu != null);
  const worst = measured.sort((a, b) => Math.abs(b.v_pu - 1) - Math.abs(a.v_pu - 1))[0];
  store.selected = (worst ?? store.feeder.agents[0])?.name ?? null;
  isChosen = Boolean(worst);
}
