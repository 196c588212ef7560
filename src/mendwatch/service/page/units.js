// Whether each redundant unit may be dispatched, the worst first.

import { html } from "./dom.js";
import { count, duration, moment, perHour, sum } from "./format.js";
import { badge, empty, heading, more, small, table } from "./parts.js";

const COLUMNS = { name: "Unit", "figure wide": "MTTF", dispatch: "Dispatch" };
const STATUSES = {
  failed: ["bad", "failed"],
  overdue: ["bad", "repair overdue"],
  deferred: ["warn", "repair deferred"],
  full_up: ["good", "full up"],
};

const rank = (row) => Object.keys(STATUSES).indexOf(row.status);

export function units(data, view) {
  const groups = Object.entries(data.redundant);
  if (!groups.length) return null;
  const rows = groups
    .flatMap(([group, each]) => each.rows.map((row) => ({ ...row, group })))
    .sort((one, other) => rank(one) - rank(other) || one.repair_by - other.repair_by)
    .slice(0, view.most.units);
  const counts = Object.entries(STATUSES).flatMap(([status, [, label]]) => {
    const total = sum(groups.map(([, each]) => each.units[status]));
    return total ? `${count(total)} ${label}` : [];
  });
  return [
    heading("Redundant units", small(counts.join(" · "))),
    groups.map(hazard),
    rows.length
      ? table(COLUMNS, rows.map(unit))
      : empty(data.search
        ? `No unit has “${data.search}” in its id.`
        : "No unit has reported yet. Each appears here with its first fault or repair."),
    more("units", view.most.units, sum(groups.map(([, each]) => each.matching))),
  ];
}

function hazard([name, { hazard_per_second: rate, hazard_limit_per_second: limit }]) {
  return limit != null && rate > limit && html("p", { class: "notice warn" },
    `The hazard of ${name}, ${perHour(rate)}, is over its limit of ${perHour(limit)}.`);
}

function unit(row) {
  const due = new Date((row.repair_by ?? NaN) * 1000);
  const faults = row.failed_components.join(", ");
  return html("tr", { "data-key": JSON.stringify([row.group, row.unit]) },
    html("th", { scope: "row", class: "name" },
      html("bdi", {}, row.unit),
      small(row.group, faults && ` · ${faults} failed`)),
    html("td", { class: "figure wide" },
      row.status === "failed" ? "–" : duration(row.mttf_seconds)),
    html("td", { class: "dispatch" },
      badge(...STATUSES[row.status]),
      !isNaN(due) && small(`by ${moment(due)}`)));
}
