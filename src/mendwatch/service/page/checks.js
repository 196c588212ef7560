// The crews' work: overdue, today, this week and later.

import { address } from "./api.js";
import { html } from "./dom.js";
import { count, day, fullDay, hour, zone } from "./format.js";
import { badge, button, empty, heading, small } from "./parts.js";

export const CHECK_STEPS = [500, 2500, 9999]; // how many are loaded, up to the daemon's limit
const FOLDED = { overdue: 5, today: 8, week: 6, later: 0 }; // rows on screen until "Show all"
const KINDS = { check: "Check", maintenance: "Maintain", repair: "Repair" };

/** With `clock: messages`, it is the time of the fleet that lags most, or else of the next work. */
function present(data, upcoming) {
  if (data.clock === "wall") return data.time * 1000;
  const times = [...Object.values(data.fleets).map((fleet) => fleet.time), upcoming[0]?.due];
  const known = times.map(Date.parse).filter(Number.isFinite);
  return known.length ? Math.min(...known) : data.time * 1000;
}

/** The loaded work in its four periods. One that may have more work than is loaded is `partial`. */
export function periods(data) {
  const { checks: all, total } = data.schedule;
  const upcoming = all.filter((check) => !check.overdue);
  const now = new Date(present(data, upcoming));
  const midnight = (days) => new Date(now.getFullYear(), now.getMonth(), now.getDate() + days);
  const loadedUntil = all.length < total ? Date.parse(upcoming.at(-1)?.due) || -Infinity : Infinity;
  const period = (title, dates, from, to) => ({
    title,
    dates,
    work: upcoming.filter(({ due }) => Date.parse(due) >= from && Date.parse(due) < to),
    partial: loadedUntil < to,
  });
  const overdue = all.filter((check) => check.overdue);
  // Of a long list, the daemon leaves out the oldest overdue checks of a fleet.
  const omitted = Object.entries(data.fleets).some(([name, fleet]) =>
    fleet.overdue > overdue.filter(({ kind, entry }) => kind === "check" && entry === name).length);
  const week = `to ${day(midnight(6))}`;
  return {
    overdue: { title: "Overdue", work: overdue, partial: omitted || loadedUntil === -Infinity },
    today: period("Today", fullDay(now), -Infinity, midnight(1)),
    week: period("This week", week, midnight(1), midnight(7)),
    later: period("Later", "", midnight(7), Infinity),
  };
}

export const size = ({ work, partial }) => `${count(work.length)}${partial ? "+" : ""}`;

export function checks(data, view) {
  const { checks: all, total } = data.schedule;
  const clock = data.clock === "wall" ? "" : " “Today” goes by the messages’ clock.";
  return [
    heading("Checks", html("span", { class: "actions" },
      html("a", { href: address("schedule.ics") }, "Calendar"),
      html("a", { href: address("schedule.csv") }, "CSV"),
      button("print", null, "Print"))),
    total
      ? Object.entries(periods(data)).map(([name, each]) =>
        (each.work.length > 0 || each.dates) && list(name, each, view.unfolded.has(name)))
      : empty("Nothing is scheduled. Fleets’ checks, maintenance and repairs will appear here."),
    all.length < total && html("p", { class: "more" },
      `${count(all.length)} of ${count(total)} are listed; the calendar and the CSV have all.`,
      view.checks < CHECK_STEPS.at(-1) && button("load", null, "Load more")),
    total > 0 && html("p", { class: "note" }, `Times are in ${zone}.${clock}`),
  ];
}

function list(name, period, unfolded) {
  const { title, dates, work, partial } = period;
  const shown = unfolded ? work.length : FOLDED[name];
  const label = unfolded ? "Show fewer" : `Show all ${count(work.length)}`;
  return html("article", { "data-key": name, class: name },
    html("div", { class: "heading" },
      html("h3", {}, `${title} `, badge(name === "overdue" ? "bad" : "plain", size(period))),
      small(dates),
      work.length > FOLDED[name] && button("fold", name, label, { "aria-expanded": unfolded })),
    work.length // folded rows are there for the printer, which leaves out what is later
      ? html("ol", {}, work.slice(0, name === "later" ? shown : undefined).map((check, at) =>
        item(check, name !== "today", at >= shown)))
      : empty(partial ? "Not loaded yet." : "Nothing is due."));
}

function item(check, dated, folded) {
  const due = new Date(check.due);
  const about = check.kind === "check" && `${check.state} · ${check.id}`;
  return html("li", { "data-key": check.id, class: folded ? "folded" : null },
    html("time", { datetime: check.due }, dated && small(day(due)), hour(due)),
    html("span", { class: "task" },
      html("span", {},
        `${KINDS[check.kind]} `, html("bdi", {}, check.device ?? check.entry), " ",
        check.status === "started" && badge("good", "started")),
      small([check.device != null && check.entry, about].filter(Boolean).join(" · "))));
}
