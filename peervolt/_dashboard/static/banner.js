// The top of the page: the sentence of state, what needs attention, and the other feeders.

import { find, html, nameButton, set, sync, write } from "./dom.js";
import { byName, span } from "./format.js";
import { store } from "./store.js";
import { showSymbol, symbol } from "./symbols.js";
import { addressWith, asksPerUnit, unitName } from "./units.js";

const CONCERNS_MAX = 3;
const NAMES_MAX = 5;

let announced = "";

export function showBanner(actions) {
  const { level, sentence, detail } = store.verdict;
  set(find("#verdict"), { "data-level": level });
  showSymbol(find("#verdict-symbol"), level);
  write(find("#sentence"), sentence);
  write(find("#detail"), detail);
  write(find("#clock"), clockText());
  // A screen reader hears of a new state, and not of each new number.
  const gist = sentence.replace(/ \d[\d.]*/g, "");
  if (gist !== announced) write(find("#announcement"), sentence);
  announced = gist;
  showConcerns(store.feeder?.concerns ?? [], actions);
  showFeeders();
  showUnit();
}

function showUnit() {
  const link = set(find("#unit"), { href: addressWith({ unit: asksPerUnit ? null : "pu" }) });
  link.hidden = !store.feeder?.nominal_v;
  write(link, asksPerUnit ? "Show volts" : "Show p.u.");
  if (store.feeder) for (const label of document.querySelectorAll(".unit")) write(label, unitName());
}

function clockText() {
  const { feeder } = store;
  if (!feeder) return "";
  const { name, demo, is_simulated } = feeder;
  if (!is_simulated) return `${name} · ${store.isLive ? "live" : "not live"}`;
  if (!demo) return `${name} · simulated · no word from the plant`;
  const pace = demo.paused ? "paused" : `${Number(demo.speed.toPrecision(3))}× speed`;
  return `${name} · simulated · ${span(demo.time_s)} of ${span(demo.duration_s)} played · ${pace}`;
}

function showConcerns(concerns, actions) {
  const shown = concerns.slice(0, CONCERNS_MAX);
  if (concerns.length > CONCERNS_MAX) {
    const text = `${concerns.length - CONCERNS_MAX} more in the table of gateways`;
    shown.push({ level: "unknown", agents: [], text });
  }
  find("#concerns").hidden = !shown.length;
  sync(
    find("#concerns"),
    shown,
    (concern) => shown.indexOf(concern),
    () => html("li", {}, symbol("unknown"), html("span", { class: "names" }), html("span")),
    ({ children: [mark, names, text] }, concern) => {
      const more = concern.agents.length - NAMES_MAX;
      showSymbol(mark, concern.level);
      const first = concern.agents.toSorted(byName).slice(0, NAMES_MAX);
      sync(names, first, String, (name) => nameButton(name, actions.inspect));
      write(text, more > 0 ? `and ${more} more: ${concern.text}` : concern.text);
    },
  );
}

function showFeeders() {
  find("#feeders").hidden = store.feeders.length < (store.feeder ? 2 : 1);
  sync(
    find("#feeders"),
    store.feeders,
    ({ name }) => name,
    ({ name }) => {
      const href = addressWith({ feeder: name });
      return html("a", { href, class: "card" }, symbol("unknown"), html("b", {}, name), html("span"));
    },
    (link, { name, level, sentence }) => {
      set(link, { "aria-current": name === store.feeder?.name ? "page" : null });
      showSymbol(link.firstChild, level);
      write(link.lastChild, sentence);
    },
  );
}
