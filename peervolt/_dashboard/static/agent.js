// One agent in words.

import { STATE_TEXT, fixed, percent } from "./format.js";
import { voltageNumber, voltageText } from "./units.js";

export const PHASES = ["a", "b", "c"];
export const REASON_TEXT = {
  voltage: "limited for the voltage",
  rating: "limited for a rating",
  limit: "limited",
  vars: "makes room for vars",
  trip: "tripped on overvoltage",
};

export const bandSide = (agent) => (agent.excess_pu > 0 ? "over" : agent.excess_pu < 0 ? "under" : null);
export const bandMark = (agent) => ({ over: "▲ ", under: "▼ " })[bandSide(agent)] ?? "";
export const voltage = (agent) => bandMark(agent) + voltageNumber(agent.v_pu);

// Those that it hangs on, as [letter, p.u.]. None where that is not known.
export const phasesOf = (agent) =>
  PHASES.map((phase, index) => [phase, agent.phases_pu?.[index]]).filter(([, v_pu]) => v_pu != null);

export const onlyPhase = (agent) => (phasesOf(agent).length === 1 ? phasesOf(agent)[0][0] : null);

export function describe(agent) {
  const parts = [agent.name, STATE_TEXT[agent.state]];
  if (agent.v_pu != null) parts.push(voltageText(agent.v_pu));
  if (onlyPhase(agent)) parts.push(`phase ${onlyPhase(agent)}`);
  if (bandSide(agent)) parts.push(`${bandSide(agent)}voltage`);
  if (agent.loading != null) parts.push(`${percent(agent.loading)} loaded`);
  if (agent.q_kvar != null && !agent.is_meter) parts.push(`${fixed(agent.q_kvar, 2)} kvar`);
  if (agent.limited_for) parts.push(REASON_TEXT[agent.limited_for]);
  return parts.join(", ");
}
