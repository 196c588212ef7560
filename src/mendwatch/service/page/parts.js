// The pieces that several sections share.

import { html } from "./dom.js";
import { count } from "./format.js";

export const ROW_STEPS = [10, 50, 250, 999]; // how a list grows, up to the daemon's limit

/** `tone` is good, warn, bad or plain. */
export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);
export const small = (...content) => html("small", {}, content);
export const empty = (text) => html("p", { class: "empty" }, text);

export const heading = (title, ...aside) =>
  html("div", { class: "heading" }, html("h2", {}, title), aside);

/** A click runs the function of this name in main.js, with `value`. */
export const button = (action, value, content, attributes = {}) =>
  html("button", { type: "button", "data-action": action, value, ...attributes }, content);

/** `columns` maps each column's class to its title. */
export const table = (columns, rows) =>
  html("table", {},
    html("thead", {}, html("tr", {}, Object.entries(columns).map(([name, title]) =>
      html("th", { scope: "col", class: name }, title)))),
    html("tbody", {}, rows));

export const facts = (pairs) =>
  html("dl", {}, pairs.filter(Boolean).map(([name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value))));

/** The foot of a list that holds only the worst of its rows. */
export function more(list, most, matching) {
  return matching > most && html("p", { class: "more" },
    `The ${count(most)} most at risk, of ${count(matching)}`,
    most < ROW_STEPS.at(-1) ? button("more", list, "Show more") : ". Search to find the others.");
}
