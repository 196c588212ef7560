// Each fleet's shares against its target.

import { address } from "./api.js";
import { shareBar } from "./charts.js";
import { html } from "./dom.js";
import { ago, count, perDay, plural, share } from "./format.js";
import { badge, empty, heading, small, table } from "./parts.js";

const COLUMNS = {
  state: "State",
  bar: html("span", { class: "unseen" }, "Share against target"),
  figure: "Now",
  "figure target": "Target",
  "figure wide": "Check rate",
};

export function fleets(data) {
  const all = Object.entries(data.fleets);
  return all.length > 0 && [
    heading("Fleets", small("The share in each state; the mark is its target")),
    all.map(([name, each]) => fleet(name, each, data.time)),
  ];
}

function fleet(name, each, now) {
  const calendar = address(`fleets/${encodeURIComponent(name)}/schedule.ics`);
  return html("article", { "data-key": name },
    html("div", { class: "heading" },
      html("h3", {}, name),
      each.observed && small(`${plural(each.size, "device")} · heard ${ago(each.last_seen, now)}`),
      html("a", { href: calendar, "aria-label": `Calendar of ${name}` }, "Calendar")),
    html("p", { class: "badges" }, warnings(each).map((text) => text && badge("warn", text))),
    each.observed
      ? table(COLUMNS, Object.keys(each.target).map((state) => row(state, each)))
      : empty("No devices yet. The shares appear with the first counts or device event."));
}

const warnings = (each) => [
  each.stale && "silent",
  !each.target_reachable && "target out of reach",
  each.observed && Object.keys(each.saturated).some((state) =>
    each.saturated[state] && each.check_rate_per_second[state] > 0) && "check rate at its limit",
  each.overdue > 0 && `${plural(each.overdue, "check")} overdue`,
  each.backlog >= 1 && `backlog of ${plural(Math.round(each.backlog), "check")}`,
  each.to_retire > 0 && `${count(each.to_retire)} to retire`,
];

const row = (state, { observed, target, check_rate_per_second: rates }) =>
  html("tr", {},
    html("th", { scope: "row", class: "state" }, state),
    html("td", { class: "bar" }, shareBar(observed[state], target[state])),
    html("td", { class: "figure" }, html("b", {}, share(observed[state]))),
    html("td", { class: "figure target" }, share(target[state])),
    html("td", { class: "figure wide" }, state in rates ? perDay(rates[state]) : "–"));
