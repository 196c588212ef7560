// Holds what the reader has chosen, asks the daemon every few seconds, and draws the answer.

import { get } from "./api.js";
import { assets } from "./assets.js";
import { CHECK_STEPS, checks } from "./checks.js";
import { show } from "./dom.js";
import { fleets } from "./fleets.js";
import { notices, updated } from "./notices.js";
import { ROW_STEPS } from "./parts.js";
import { messages, summary } from "./summary.js";
import { units } from "./units.js";

const REFRESH_MS = 5000;
const TYPING_MS = 200;
const SECTIONS = { summary, assets, units, fleets, checks, messages };

const element = (id) => document.getElementById(id);
const nextStep = (steps, now) => steps.find((step) => step > now) ?? now;

const view = {
  most: { assets: ROW_STEPS[0], units: ROW_STEPS[0] },
  checks: CHECK_STEPS[0],
  unfolded: new Set(),
  open: null, // the open asset, as JSON: [system, asset]
  curve: null,
};
let data = null;
let failure = null;
let timer;
let latest = 0; // the number of the newest request; older answers are dropped

function draw() {
  document.title = failure || data.problem ? "Stale – mendwatch" : "mendwatch";
  document.body.classList.toggle("stale", Boolean(failure));
  show(element("notices"), notices(data, failure));
  show(element("updated"), updated(data, failure));
  if (!data) return;
  for (const [id, section] of Object.entries(SECTIONS)) show(element(id), section(data, view));
  element("finder").hidden = !Object.keys({ ...data.systems, ...data.redundant }).length;
  document.querySelector("main").hidden = false;
}

// A curve that cannot be had, as of a retired asset, does not make the rest stale.
function curveOf(key) {
  if (!key) return null;
  const [system, asset] = JSON.parse(key);
  return get("page/curve", { system, asset }).catch(() => null);
}

async function refresh() {
  const request = ++latest;
  const search = element("search").value.trim();
  const query = { search, most: Math.max(...Object.values(view.most)), checks: view.checks };
  try {
    const [overview, curve] = await Promise.all([get("page/overview", query), curveOf(view.open)]);
    if (request !== latest) return;
    [data, view.curve, failure] = [{ ...overview, search }, curve, null];
  } catch (error) {
    if (request !== latest) return;
    failure = error;
  }
  refreshIn(REFRESH_MS);
  draw();
}

function refreshIn(delay) {
  latest++;
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), delay);
}

const actions = {
  open(key) {
    [view.open, view.curve] = [view.open === key ? null : key, null];
  },
  more(list) {
    view.most[list] = nextStep(ROW_STEPS, view.most[list]);
  },
  load() {
    view.checks = nextStep(CHECK_STEPS, view.checks);
  },
  fold(period) {
    if (!view.unfolded.delete(period)) view.unfolded.add(period);
  },
  print() {
    document.body.classList.add("checks-only");
    print();
  },
};

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button") ?? target.closest(".asset")?.querySelector("button");
  if (!button) return;
  actions[button.dataset.action](button.value);
  draw();
  refreshIn(0);
});
element("search").addEventListener("input", () => {
  [view.open, view.curve] = [null, null];
  refreshIn(TYPING_MS);
});
document.addEventListener("visibilitychange", () => refreshIn(0));
addEventListener("afterprint", () => document.body.classList.remove("checks-only"));
refresh();
