// Numbers and times as people read them. JSON has null for an infinite duration.

const DAY = 86400;
// Each unit's name and length, and the count from which it is used.
const UNITS = [["y", 365.25 * DAY, 3], ["d", DAY, 2], ["h", 3600, 2], ["min", 60, 2], ["s", 1, 0]];

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const dates = (options) => new Intl.DateTimeFormat(undefined, options).format;

export const count = new Intl.NumberFormat("en").format;
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

export const number = (value) =>
  value >= 1e6 || (value > 0 && value < 1e-3) ? value.toExponential(1) : digits.format(value);

export const unitOf = (seconds) =>
  UNITS.find(([, length, least]) => seconds >= length * least) ?? UNITS.at(-1);

export function duration(seconds) {
  if (seconds == null) return "∞";
  const [name, length] = unitOf(seconds);
  return `${number(seconds / length)}\u00a0${name}`;
}

export function interval(low, high) {
  const sameUnit = low != null && high != null && unitOf(low) === unitOf(high);
  return `${sameUnit ? number(low / unitOf(low)[1]) : duration(low)} – ${duration(high)}`;
}

export function roughly(seconds) {
  const [name, length] = unitOf(seconds);
  return `${count(Math.max(0, Math.round(seconds / length)))}\u00a0${name}`;
}

export const ago = (time, now) => (now - time < 5 ? "just now" : `${roughly(now - time)} ago`);

/** A probability, which is never rounded to a certainty. */
export function chance(value) {
  if (value > 0 && value < 1e-4) return "<0.01%";
  if (value > 0.99 && value < 1) return ">99%";
  return `${Number((100 * value).toPrecision(2))}%`;
}

export const share = (value) => `${(100 * value).toFixed(1)}%`;
export const perHour = (rate) => (rate == null ? "∞" : `${number(rate * 3600)}/h`);
export const perDay = (rate) => `${number(rate * DAY)}/d`;

export const hour = dates({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
export const day = dates({ weekday: "short", day: "numeric", month: "short" });
export const fullDay = dates({ weekday: "short", day: "numeric", month: "short", year: "numeric" });
export const moment = dates({ dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
export const instant = dates({ dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });
export const zone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
