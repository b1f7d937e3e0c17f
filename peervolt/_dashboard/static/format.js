// Numbers, times and states as the page writes them.

export const STATE_TEXT = {
  coordinated: "coordinated",
  local: "acting alone",
  infeasible: "limits not met",
  off: "not controlling",
  asleep: "asleep",
  silent: "silent",
  unconfirmed: "not heard yet",
  unknown: "unknown",
};

export function fixed(value, digits) {
  if (value == null) return "–";
  if (Math.abs(value) >= 1e6) return value.toExponential(1).replace("-", "−");
  const text = value.toFixed(digits);
  return Number(text) === 0 ? text.replace("-", "") : text.replace("-", "−");
}

export const rate = (perSecond) => fixed(perSecond, perSecond < 10 ? 1 : 0);

export function duration(seconds) {
  if (seconds >= 172800) return `${Math.floor(seconds / 86400)} days`;
  if (seconds >= 7200) return `${Math.floor(seconds / 3600)} h`;
  if (seconds >= 120) return `${Math.floor(seconds / 60)} min`;
  return `${Math.max(0, Math.round(seconds))} s`;
}

export function minutesAndSeconds(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

// Keeps the end, since the names on one feeder tend to begin alike: "LV4.101 SGen 12".
export function shorten(name, lettersMax) {
  const letters = [...name];
  return letters.length <= lettersMax ? name : `…${letters.slice(1 - lettersMax).join("")}`;
}

export const bandSide = (agent) => (agent.excess_pu > 0 ? "over" : agent.excess_pu < 0 ? "under" : null);

export function voltage(agent) {
  const mark = { over: "▲ ", under: "▼ " }[bandSide(agent)] ?? "";
  return mark + fixed(agent.v_pu, 3);
}

export function describe(agent) {
  const parts = [agent.name, STATE_TEXT[agent.state]];
  if (agent.v_pu != null) parts.push(`${fixed(agent.v_pu, 3)} p.u.`);
  if (bandSide(agent)) parts.push(`${bandSide(agent)}voltage`);
  if (agent.q_kvar != null) parts.push(`${fixed(agent.q_kvar, 2)} kvar`);
  return parts.join(", ");
}

export function linkText(link) {
  if (link.state !== "up") return link.state;
  return link.messages ? `${rate(link.messages)} msg/s` : "up";
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;
