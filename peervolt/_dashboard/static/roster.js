// The table of gateways, and the list of events.

import { bandSide, voltage } from "./agent.js";
import { find, html, nameButton, set, sync, write } from "./dom.js";
import { STATE_TEXT, duration, fixed } from "./format.js";
import { store } from "./store.js";
import { showSymbol, symbol } from "./symbols.js";

const ROWS_MAX = 300;
const NUMBERS = [
  ["Voltage", voltage],
  ["kW", (agent) => fixed(agent.p_kw, 1)],
  ["Limit, kW", (agent) => fixed(agent.limit_kw, 1)],
  ["kvar", (agent) => fixed(agent.q_kvar, 2)],
  ["Steps", (agent) => fixed(agent.step, 0)],
  ["Dropped", (agent) => fixed(agent.dropped, 0)],
];

const heading = (text, kind) => html("th", { scope: "col", class: kind }, text);
const numberHeadings = NUMBERS.map(([text]) => heading(text, "number"));
numberHeadings[0].append(", ", html("span", { class: "unit" }));
find("#roster thead").append(
  html("tr", {}, heading("Gateway"), heading("Mode"), ...numberHeadings, heading("Needs attention")),
);

export function showRoster(actions) {
  const { agents, concerns } = store.feeder;
  const complaints = new Map();
  for (const concern of concerns) {
    for (const name of concern.agents) complaints.set(name, [...(complaints.get(name) ?? []), concern.text]);
  }
  const calm = agents.filter(({ name }) => !complaints.has(name));
  const ranked = [...[...complaints.keys()].map((name) => store.agents.get(name)), ...calm];
  sync(
    find("#roster tbody"),
    ranked.slice(0, ROWS_MAX),
    ({ name }) => name,
    ({ name }) => createRow(name, actions),
    (row, agent) => {
      const [, mode, ...cells] = row.children;
      set(row, { "data-state": agent.state, "data-band": bandSide(agent) });
      showSymbol(mode.firstChild, agent.state);
      write(mode.lastChild, STATE_TEXT[agent.state]);
      NUMBERS.forEach(([, textOf], index) => write(cells[index], textOf(agent)));
      write(cells.at(-1), complaints.get(agent.name)?.join("; ") ?? "");
    },
  );
  const limit = agents.length > ROWS_MAX ? `; ${ROWS_MAX} of ${agents.length} are listed` : "";
  write(find("#roster .title p"), `Those that need attention come first${limit}`);
}

function createRow(name, actions) {
  return html(
    "tr",
    {},
    html("th", { scope: "row" }, nameButton(name, actions.inspect)),
    html("td", {}, symbol("unknown"), html("span")),
    ...NUMBERS.map(() => html("td", { class: "number" })),
    html("td"),
  );
}

export function showEvents() {
  const { events, clock_s } = store.feeder;
  sync(
    find("#events"),
    events.toReversed(),
    (event) => events.indexOf(event),
    () => html("li", {}, html("span"), html("span")),
    ({ children: [when, what] }, [time_s, text]) => {
      write(when, `${duration(clock_s - time_s)} ago`);
      write(what, text);
    },
  );
}
