// The assets of all systems, the lowest MTTF first, and the R(t) of the one that is open.

import { reliabilityChart, sparkline } from "./charts.js";
import { html } from "./dom.js";
import { ago, chance, count, duration, interval, moment, roughly, sum } from "./format.js";
import { badge, button, empty, facts, heading, more, small, table } from "./parts.js";

const COLUMNS = { name: "Asset", figure: "MTTF", "figure wide": "Mission risk", trend: "Trend" };
const STEADY = 0.05; // a smaller change of MTTF is no trend

const keyOf = (system, asset) => JSON.stringify([system, asset]);
const mttfOf = (row) => row.mttf_seconds ?? Number.MAX_VALUE;

export function assets(data, view) {
  const systems = Object.entries(data.systems);
  if (!systems.length) return null;
  const rows = systems
    .flatMap(([system, each]) => each.rows.map((row) => ({ ...row, system })))
    .sort((one, other) => mttfOf(one) - mttfOf(other))
    .slice(0, view.most.assets);
  const isOpen = (row) => keyOf(row.system, row.asset) === view.open;
  if (view.curve && !rows.some(isOpen)) { // it stays when others overtake it
    const [system] = JSON.parse(view.open);
    if (system in data.systems) rows.push({ ...view.curve.row, system, trend: [] });
  }
  return [
    heading("Assets", small("Lowest MTTF first, with its 90% interval")),
    rows.length
      ? table(COLUMNS, rows.map((row) => [
        summary(row, data, isOpen(row)),
        isOpen(row) && details(row, data, view.curve),
      ]))
      : empty(data.search
        ? `No asset has “${data.search}” in its id.`
        : "No asset has reported yet. Each appears here with its first decision over MQTT."),
    more("assets", view.most.assets, sum(systems.map(([, each]) => each.matching))),
  ];
}

function summary(row, data, open) {
  const key = keyOf(row.system, row.asset);
  return html("tr", { "data-key": key, class: open ? "asset open" : "asset" },
    html("th", { scope: "row", class: "name" },
      button("open", key, html("bdi", {}, row.asset), { "aria-expanded": open }),
      small(
        html("span", {}, row.system),
        badge(row.fault ? "bad" : "plain", row.confirmed_mode),
        row.stale && badge("warn", `silent for ${roughly(data.time - row.last_seen)}`))),
    html("td", { class: "figure" },
      html("b", {}, duration(row.mttf_seconds)),
      small(interval(row.mttf_lower_seconds, row.mttf_upper_seconds))),
    html("td", { class: "figure wide" },
      chance(row.mission_failure_probability),
      small(`in ${duration(data.systems[row.system].mission_seconds)}`)),
    trend([...row.trend, [data.time, row.mttf_seconds]].filter(([, mttf]) => mttf > 0), data.time));
}

function trend(points, now) {
  if (points.length < 2) return html("td", { class: "trend" }, small("–"));
  const [[since, before], [, after]] = [points[0], points.at(-1)];
  const change = after / before - 1;
  const [tone, sign] = change < 0 ? ["falling", "−"] : ["rising", "+"];
  const steady = Math.abs(change) < STEADY;
  const size = `${sign}${count(Math.round(100 * Math.abs(change)))}%`;
  return html("td", { class: steady ? "trend" : `trend ${tone}` },
    sparkline(points),
    small(steady ? "steady" : `${size} in ${roughly(now - since)}`));
}

function details(row, data, curve) {
  const mission = duration(data.systems[row.system].mission_seconds);
  const due = new Date((row.maintenance_due ?? NaN) * 1000);
  return html("tr", { "data-key": "details", class: "details" }, html("td", { colspan: 4 },
    html("figure", {},
      html("figcaption", {}, html("b", {}, "R(t)"), " The chance of no failure up to that time"),
      curve ? reliabilityChart(curve, curve.row.mttf_seconds) : empty("Waiting for the curve…")),
    facts([
      [`Risk in ${mission}`, chance(row.mission_failure_probability)],
      ["Detector says", row.steady_mode],
      ["Last heard", ago(row.last_seen, data.time)],
      ["Cycles", `${count(row.cycles)}, ${count(row.missing_cycles)} missing`],
      !isNaN(due) && ["Maintenance due", moment(due)],
    ])));
}
