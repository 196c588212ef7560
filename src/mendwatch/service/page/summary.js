// The figures at the top, each a link to its section, and the message counts at the foot.

import { periods, size } from "./checks.js";
import { html } from "./dom.js";
import { count, duration, plural, sum } from "./format.js";
import { small } from "./parts.js";

const tile = (section, title, figure, note, bad = false) =>
  html("a", { href: `#${section}`, "data-key": title, class: bad ? "alarm" : null },
    small(title), html("b", {}, figure), small(note));

export function summary(data) {
  const { overdue, today } = periods(data);
  const scheduled = `of ${count(data.schedule.total)} open`;
  return [
    assetTiles(Object.values(data.systems)),
    unitTile(Object.values(data.redundant)),
    tile("checks", "Due today", size(today), scheduled),
    tile("checks", "Overdue", size(overdue), scheduled, overdue.work.length > 0),
  ];
}

function assetTiles(systems) {
  const total = sum(systems.flatMap((each) => Object.values(each.assets)));
  const faulty = total - sum(systems.map((each) => each.assets[each.modes[0]]));
  const lowest = Math.min(...systems.map((each) => each.lowest_mttf_seconds ?? Infinity));
  return total > 0 && [
    tile("assets", "With a fault", count(faulty), `of ${plural(total, "asset")}`, faulty > 0),
    tile("assets", "Lowest MTTF", duration(isFinite(lowest) ? lowest : null), "of any asset"),
  ];
}

function unitTile(groups) {
  const total = sum(groups.flatMap((each) => Object.values(each.units)));
  const held = sum(groups.map(({ units }) => units.failed + units.overdue));
  return total > 0 &&
    tile("units", "No dispatch", count(held), `of ${plural(total, "unit")}`, held > 0);
}

export function messages({ messages: { accepted, duplicate }, rejected }) {
  const reasons = Object.entries(rejected).filter(([, each]) => each > 0);
  return [
    `Messages: ${count(accepted)} accepted, ${count(duplicate)} duplicate, `,
    `${count(sum(Object.values(rejected)))} rejected`,
    reasons.length > 0 && ` (${reasons.map(([why, each]) => `${why}: ${count(each)}`).join(", ")})`,
  ];
}
