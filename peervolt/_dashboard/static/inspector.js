// The selected agent in detail, with the faults that a demo's visitor may cause there.

import { REASON_TEXT, bandMark, phasesOf } from "./agent.js";
import { find, html, set, sync, syncOptions, write } from "./dom.js";
import { STATE_TEXT, byName, duration, fixed, linkText, percent } from "./format.js";
import { store } from "./store.js";
import { symbol } from "./symbols.js";
import { voltageText } from "./units.js";

const isSilenced = () => store.feeder.demo?.silenced.includes(store.selected);

export function setUpInspector(actions) {
  find("#selected").onchange = (event) => actions.select(event.target.value);
  find("#silence").onclick = () => actions.command({ [isSilenced() ? "wake" : "silence"]: store.selected });
}

export function showInspector(actions) {
  const agent = store.agents.get(store.selected);
  const mayCommand = store.feeder.controls && Boolean(store.feeder.demo);
  syncOptions(find("#selected"), [...store.agents.keys()]);
  if (find("#selected").value !== agent.name) find("#selected").value = agent.name;
  const state = [STATE_TEXT[agent.state], agent.controller].filter(Boolean).join(" · ");
  find("#inspector-state").replaceChildren(symbol(agent.state), state);
  find("#silence").hidden = !mayCommand;
  const verb = isSilenced() ? "Wake" : "Silence";
  write(set(find("#silence"), { "aria-label": `${verb} ${agent.name}` }), verb);
  sync(
    find("#facts"),
    factsOf(agent),
    ([label]) => label,
    ([label]) => html("div", {}, html("dt", {}, label), html("dd")),
    (row, [, value]) => write(row.lastChild, value),
  );
  sync(find("#problems"), [...new Set(agent.problems)], String, (text) =>
    html("li", {}, symbol("warning"), text),
  );
  showLinks(agent.name, mayCommand, actions);
}

const withUnit = (value, digits, unit) => (value == null ? "–" : `${fixed(value, digits)} ${unit}`);

function factsOf(agent) {
  return [
    ...voltageFacts(agent),
    ["Active power", withUnit(agent.p_kw, 1, "kW")],
    ["Reactive power", withUnit(agent.q_kvar, 2, "kvar")],
    ...(agent.is_meter ? [] : controlFacts(agent)),
    ...(agent.loading == null ? [] : [["Loading", percent(agent.loading)]]),
    ["Last heard", agent.quiet_s == null ? "–" : `${duration(agent.quiet_s)} ago`],
  ];
}

function voltageFacts(agent) {
  if (agent.v_pu == null) return [["Voltage", "–"]];
  const text = (v_pu) => (v_pu === agent.v_pu ? bandMark(agent) : "") + voltageText(v_pu);
  if (agent.phases_pu) return phasesOf(agent).map(([phase, v_pu]) => [`Phase ${phase}`, text(v_pu)]);
  const [low, high] = agent.span_pu;
  if (low < high) return [["Highest phase", text(high)], ["Lowest phase", text(low)]];
  // Only the plant knows the voltage at a silent agent.
  return [[agent.mode ? "Voltage" : "Plant's voltage", text(high)]];
}

function controlFacts(agent) {
  const from = agent.q_min_kvar === -agent.q_max_kvar ? "±" : `${fixed(agent.q_min_kvar, 2)} to `;
  const facts = [
    ["Set-point", withUnit(agent.setpoint_kvar, 2, "kvar")],
    ["Range", agent.q_max_kvar == null ? "–" : from + withUnit(agent.q_max_kvar, 2, "kvar")],
  ];
  if ((agent.peak_kw ?? agent.limit_kw ?? agent.available_kw) == null) return facts;
  const limit = agent.limit_kw == null ? "none" : withUnit(agent.limit_kw, 1, "kW");
  return [...facts, ["Limit", limit], ["Held back", REASON_TEXT[agent.limited_for] ?? "no"]];
}

function showLinks(name, mayCommand, actions) {
  const links = store.feeder.links
    .filter(({ ends }) => ends.includes(name))
    .map((link) => ({ ...link, peer: link.ends.find((end) => end !== name) ?? name }))
    .sort((a, b) => byName(a.peer, b.peer));
  sync(
    find("#links"),
    links,
    ({ ends }) => JSON.stringify([name, ends]),
    ({ peer }) =>
      html("li", {}, html("span", {}, "Link to ", html("b", {}, peer)), html("span"), html("button")),
    ({ children: [, traffic, button] }, link) => {
      const [key, verb] = link.state === "cut" ? ["heal", "Heal"] : ["cut", "Cut"];
      write(traffic, linkText(link) + (link.bytes && link.state === "up" ? `, ${link.bytes} B/s` : ""));
      write(set(button, { "aria-label": `${verb} the link to ${link.peer}` }), verb);
      button.hidden = !mayCommand;
      button.onclick = () => actions.command({ [key]: link.ends });
    },
  );
}
