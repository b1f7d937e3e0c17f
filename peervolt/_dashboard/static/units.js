// Voltages come in p.u. They are shown in volts, unless the address asks or no nominal voltage is known.

import { fixed } from "./format.js";
import { store } from "./store.js";

export const asksPerUnit = new URLSearchParams(location.search).get("unit") === "pu";

const nominalV = () => (asksPerUnit ? null : store.feeder.nominal_v);

export const unitName = () => (nominalV() ? "V" : "p.u.");
export const inUnit = (v_pu) => (v_pu == null ? null : v_pu * (nominalV() ?? 1));
export const unitDigits = () => (nominalV() ? 1 : 3);
export const voltageNumber = (v_pu) => fixed(inUnit(v_pu), unitDigits());
export const voltageText = (v_pu) => `${voltageNumber(v_pu)} ${unitName()}`;
export const bandInUnit = () => store.feeder.band_pu?.map(inUnit);

// This page's address with some of its parameters changed. A null takes one away.
export function addressWith(changes) {
  const query = new URLSearchParams(location.search);
  for (const [key, value] of Object.entries(changes)) {
    if (value == null) query.delete(key);
    else query.set(key, value);
  }
  return `?${query}`;
}
