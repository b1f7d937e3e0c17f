// The selected agent in detail, with the faults that a demo's visitor may cause there.

import { find, html, set, sync, syncOptions, write } from "./dom.js";
import { STATE_TEXT, byName, duration, fixed, linkText, voltage } from "./format.js";
import { store } from "./store.js";
import { symbol } from "./symbols.js";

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

function factsOf(agent) {
  const withUnit = (value, digits, unit) => (value == null ? "–" : `${fixed(value, digits)} ${unit}`);
  const from = agent.q_min_kvar === -agent.q_max_kvar ? "±" : `${fixed(agent.q_min_kvar, 2)} to `;
  const range = from + withUnit(agent.q_max_kvar, 2, "kvar");
  const isFromPlant = agent.v_pu != null && !agent.mode; // Only it knows the voltage at a silent agent.
  return [
    [isFromPlant ? "Plant's voltage" : "Voltage", agent.v_pu == null ? "–" : `${voltage(agent)} p.u.`],
    ...(agent.span_pu ? [["Phases", `${agent.span_pu.map((pu) => fixed(pu, 3)).join(" to ")} p.u.`]] : []),
    ["Active power", withUnit(agent.p_kw, 1, "kW")],
    ["Reactive power", withUnit(agent.q_kvar, 2, "kvar")],
    ["Set-point", withUnit(agent.setpoint_kvar, 2, "kvar")],
    ["Range", agent.q_max_kvar == null ? "–" : range],
    ["Last heard", agent.quiet_s == null ? "–" : `${duration(agent.quiet_s)} ago`],
  ];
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
