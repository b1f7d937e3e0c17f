// Numbers, times and states as the page writes them.

export const STATE_TEXT = {
  coordinated: "coordinated",
  local: "acting alone",
  infeasible: "limits not met",
  helping: "helping others",
  measuring: "measuring",
  off: "not controlling",
  asleep: "asleep",
  silent: "silent",
  unconfirmed: "not heard yet",
  retired: "retired",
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

// With its units, so that it cannot be read as a time of day.
export function span(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const parts = hours ? [[hours, "h"], [minutes, "min"]] : [[minutes, "min"], [whole % 60, "s"]];
  return parts.filter(([count]) => count).map((part) => part.join(" ")).join(" ") || "0 s";
}

export const percent = (share, digits = 0) => (share == null ? "–" : `${fixed(100 * share, digits)} %`);

// Keeps the end, since the names on one feeder tend to begin alike: "LV4.101 SGen 12".
export function shorten(name, lettersMax) {
  const letters = [...name];
  return letters.length <= lettersMax ? name : `…${letters.slice(1 - lettersMax).join("")}`;
}

export function linkText(link) {
  if (link.state !== "up") return link.state;
  return link.messages ? `${rate(link.messages)} msg/s` : "up";
}

export const byName = new Intl.Collator("en", { numeric: true }).compare;
