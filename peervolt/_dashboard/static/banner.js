// The top of the page: the sentence of state, what needs attention, and the other feeders.

import { find, html, nameButton, set, sync, write } from "./dom.js";
import { byName, minutesAndSeconds } from "./format.js";
import { store } from "./store.js";
import { showSymbol, symbol } from "./symbols.js";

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
}

function clockText() {
  const { feeder } = store;
  if (!feeder) return "";
  if (!store.isLive) return `${feeder.name} · not live`;
  if (!feeder.demo) return `${feeder.name} · live`;
  const { time_s, duration_s, speed } = feeder.demo;
  const time = `${minutesAndSeconds(time_s)} of ${minutesAndSeconds(duration_s)}`;
  return `${feeder.name} · simulated · ${time} at ${Number(speed.toPrecision(3))}×`;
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
  find("#feeders").hidden = store.feeders.length < 2;
  sync(
    find("#feeders"),
    store.feeders,
    ({ name }) => name,
    ({ name }) => {
      const href = `?${new URLSearchParams({ feeder: name })}`;
      return html("a", { href, class: "card" }, symbol("unknown"), html("b", {}, name), html("span"));
    },
    (link, { name, level, sentence }) => {
      set(link, { "aria-current": name === store.feeder?.name ? "page" : null });
      showSymbol(link.firstChild, level);
      write(link.lastChild, sentence);
    },
  );
}
