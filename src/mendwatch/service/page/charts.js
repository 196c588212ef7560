// The three drawings. Their colours are in style.css.

import { svg } from "./dom.js";
import { chance, duration, number, unitOf } from "./format.js";

const percent = (part) => `${(100 * part).toFixed(2)}%`;

/** A line through points in the unit square, stretched to fill its parent. */
function line(points, shaded = false) {
  const path = points.map(([x, y]) => `${(100 * x).toFixed(1)},${(100 - 100 * y).toFixed(1)}`);
  return svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
    shaded && svg("polygon", { points: `0,100 ${path.join(" ")} 100,100` }),
    svg("polyline", { points: path.join(" ") }));
}

/** MTTF over time, on a log scale that spans at least a factor of two, so that noise looks flat. */
export function sparkline(points) {
  const logs = points.map(([, mttf]) => Math.log2(mttf));
  const [low, high] = [Math.min(...logs), Math.max(...logs)];
  const [first, last] = [points[0][0], points.at(-1)[0]];
  return svg("svg", { class: "sparkline", "aria-hidden": true },
    line(points.map(([time], at) => [
      (time - first) / (last - first || 1),
      0.5 + (logs[at] - (low + high) / 2) / Math.max(1, high - low),
    ])));
}

export const shareBar = (observed, target) =>
  svg("svg", { class: "share", "aria-hidden": true },
    svg("rect", { class: "track", y: 4, width: "100%", height: 10, rx: 2 }),
    svg("rect", { y: 4, width: percent(observed), height: 10, rx: 2 }),
    svg("line", { x1: percent(target), x2: percent(target), y2: 18 }));

function ticks(end) {
  const power = 10 ** Math.floor(Math.log10(end / 5));
  const step = power * [1, 2, 5, 10].find((factor) => end / (factor * power) < 6);
  return Array.from({ length: Math.floor(end / step) + 1 }, (_, at) => at * step);
}

export function reliabilityChart({ seconds, reliability }, mttf) {
  const end = seconds.at(-1);
  const [unit, length] = unitOf(end);
  const label = `R(t) falls to ${chance(reliability.at(-1))} after ${duration(end)}`;
  const mark = mttf != null && mttf < end && percent(mttf / end);
  return svg("svg", { class: "curve", role: "img", "aria-label": label },
    [0, 25, 50, 75, 100].map((down) => [
      svg("line", { x2: "100%", y1: `${down}%`, y2: `${down}%` }),
      svg("text", { x: -8, y: `${down}%`, dy: 4, "text-anchor": "end" }, `${100 - down}%`),
    ]),
    ticks(end / length).map((tick) =>
      svg("text", { x: percent((tick * length) / end), y: "100%", dy: 18, "text-anchor": "middle" },
        tick ? `${number(tick)} ${unit}` : "now")),
    line(seconds.map((time, at) => [time / end, reliability[at]]), true),
    mark && [
      svg("line", { class: "mark", x1: mark, x2: mark, y2: "100%" }),
      svg("text", { x: mark, dx: 6, y: 16 }, `MTTF ${duration(mttf)}`),
    ]);
}
