// Says when the figures cannot be trusted. Screen readers speak each change, so no notice ticks.

import { html } from "./dom.js";
import { instant, plural } from "./format.js";

const notice = (tone, title, text) =>
  html("p", { class: `notice ${tone}` }, html("b", {}, title), ` ${text}`);

function cause({ status }) {
  if (status === 401) return "mendwatch refuses the token. Reload the page with the right one.";
  return `mendwatch ${status ? `answers with HTTP ${status}` : "cannot be reached"}; trying again.`;
}

export function notices(data, failure) {
  if (!data) return failure && notice("bad", "No data.", cause(failure));
  if (failure) {
    const age = `What you see is from ${instant(data.time * 1000)}.`;
    return notice("bad", "This data is stale.", `${cause(failure)} ${age}`);
  }
  const silent = [
    ...Object.entries(data.systems).map(([name, { stale }]) =>
      stale && `${plural(stale, "asset")} of ${name}`),
    ...Object.entries(data.fleets).map(([name, { stale }]) => stale && `the fleet ${name}`),
  ].filter(Boolean);
  return [
    data.problem &&
      notice("bad", "mendwatch is not ready, so this data may be stale:", data.problem),
    silent.length > 0 &&
      notice("warn", "Some data is stale.", `Nothing has come lately from ${silent.join(", ")}.`),
  ];
}

export function updated(data, failure) {
  const trouble = failure ? "Offline" : data.problem && "Not ready";
  return [
    html("span", { class: trouble ? "light bad" : "light good" }, trouble || "Live"),
    data && instant(data.time * 1000),
  ];
}
