// Active power: each house against its limit, and in a demo what each of the visitor's settings lost.

import { REASON_TEXT, onlyPhase } from "./agent.js";
import { find, html, nameButton, set, svg, sync, write } from "./dom.js";
import { duration, fixed, percent, span } from "./format.js";
import { store } from "./store.js";

const HOUSES_MAX = 60;

export function showHouses(actions) {
  const houses = store.feeder.agents.filter((agent) => !agent.is_meter);
  const mayBeLimited = (agent) => (agent.peak_kw ?? agent.limit_kw ?? agent.available_kw) != null;
  // It stays once it is there, so that a silent spell does not move the page.
  if (houses.some(mayBeLimited)) find("#houses").hidden = false;
  if (find("#houses").hidden) return;
  const limited = houses.filter((agent) => agent.limited_for);
  const limitedFirst = [...new Set([...limited, ...houses])];
  const shown = houses.length > HOUSES_MAX ? limitedFirst.slice(0, HOUSES_MAX) : houses;
  const sizesKw = shown.flatMap(({ peak_kw, p_kw, available_kw }) => [peak_kw, p_kw, available_kw]);
  const fullKw = Math.max(0.1, ...sizesKw.filter(Boolean));
  const listed = shown.length < houses.length ? `; ${shown.length} are listed` : "";
  write(find("#houses .title p"), `${limited.length} of ${houses.length} hold power back${listed}`);
  find("#legend-held").hidden = !store.feeder.is_simulated;
  sync(
    find("#house-list"),
    shown,
    ({ name }) => name,
    ({ name }) => createHouse(name, actions),
    (row, agent) => updateHouse(row, agent, fullKw),
  );
}

function createHouse(name, actions) {
  const bars = ["peak", "held", "given"].map((kind) => svg("rect", { class: kind, y: 3, height: 10 }));
  const gauge = svg("svg", { class: "gauge", "aria-hidden": true }, ...bars, svg("line", { y1: 0, y2: 16 }));
  const texts = [html("span", { class: "number" }), html("span", { class: "why" })];
  return html("li", {}, nameButton(name, actions.inspect), html("small"), gauge, ...texts);
}

function updateHouse({ children: [, phase, gauge, power, why] }, agent, fullKw) {
  const { peak_kw, available_kw, p_kw, limit_kw, limited_for } = agent;
  const along = (kw) => `${((100 * Math.min(Math.max(kw ?? 0, 0), fullKw)) / fullKw).toFixed(1)}%`;
  [peak_kw, available_kw, p_kw].forEach((kw, index) => set(gauge.children[index], { width: along(kw) }));
  const visibility = limit_kw == null ? "hidden" : null;
  set(gauge.lastChild, { x1: along(limit_kw), x2: along(limit_kw), visibility });
  write(phase, onlyPhase(agent) ?? (agent.phases_pu ? "abc" : ""));
  write(power, fixed(p_kw, 1) + (limited_for && available_kw ? ` of ${fixed(available_kw, 1)}` : ""));
  write(why, REASON_TEXT[limited_for] ?? "");
}

export function showStints() {
  const stints = store.feeder.demo?.stints;
  if (!stints?.length) return;
  find("#energy").hidden = false;
  sync(
    find("#stints tbody"),
    stints.toReversed(),
    (stint) => stints.length - stints.indexOf(stint),
    () => html("tr", {}, html("th", { scope: "row" }), ...Array.from({ length: 5 }, () => html("td"))),
    (row, stint) => cellsOf(stint).forEach((text, index) => write(row.children[index], text)),
  );
}

function cellsOf(stint) {
  const { controller, from_s, to_s, lasted_s, available_kwh, lost_kwh, worst_share, outside_s } = stint;
  if (!lasted_s) return [controller ?? "no control", "settling…", "", "", "", ""];
  const when = from_s === to_s ? "at" : "from";
  // Rows last for different times, so only their mean powers can be compared.
  const meanKw = (kwh) => (3600 * kwh) / lasted_s;
  return [
    controller ?? "no control",
    `${percent(available_kwh ? lost_kwh / available_kwh : 0, 1)} · ${fixed(meanKw(lost_kwh), 1)} kW`,
    percent(worst_share),
    percent(outside_s / lasted_s),
    `${fixed(meanKw(available_kwh), 0)} kW`,
    `${duration(lasted_s)} ${when} ${span(from_s)}`,
  ];
}
