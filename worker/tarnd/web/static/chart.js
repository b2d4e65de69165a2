// One line chart for every view. It is laid out in percentages, so it never needs measuring.

import { h } from "./dom.js";
import { clock } from "./format.js";

const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21600, 43200, 86400];
let pointer = null;

/** Calls `redraw` whenever the pointer moves over a chart or leaves one. */
export function followPointer(redraw) {
  const follow = (event) => {
    const plot = event.target.closest?.("[data-chart]");
    if (!plot && !pointer) return;
    const box = plot?.getBoundingClientRect();
    pointer = plot && { label: plot.dataset.chart, share: (event.clientX - box.left) / box.width };
    redraw();
  };
  document.addEventListener("pointermove", follow);
  document.addEventListener("pointerdown", follow);
}

/**
 * - `lines`: `{colour, points, area}`. A point is `[x, y]`, and a null y breaks the line.
 * - `x`, `y`: the ranges shown. A line that leaves the y range runs along its edge.
 * - `bands`: stretches of x to shade. `dots`: `{colour, at}`.
 * - `inspect(x)`: what to say under the pointer, as `{x, text}`.
 */
export function chart({ label, x, y, time = false, lines, bands = [], dots = [], inspect }) {
  const across = (value) => share(value, x);
  const down = (value) => 100 - share(value, y);
  const xTicks = time ? timeTicks(x) : ticks(x, 4);
  const seen = pointer?.label === label ? inspect?.(x[0] + pointer.share * (x[1] - x[0])) : null;
  const plot = h(
    "svg.plot",
    { role: "img", "aria-label": label, "data-chart": label },
    h("g", ticks(y, 5).map(([value, text]) => [
      h("line.grid", { x2: "100%", y1: `${down(value)}%`, y2: `${down(value)}%` }),
      h("text", { x: "100%", dx: 8, y: `${down(value)}%`, dy: 4 }, text),
    ])),
    h("g.x-axis", xTicks.filter(([value]) => across(value) > 5 && across(value) < 97).map(
      ([value, text]) => h("text", { x: `${across(value)}%`, y: "100%", dy: 18 }, text),
    )),
    h("g", bands.map(([from, to]) =>
      h("rect.band", { x: `${across(from)}%`, width: `${across(to) - across(from)}%`, height: "100%" }),
    )),
    h("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      lines.map((line) => drawLine(line, across, down)),
    ),
    h("g", dots.map(({ colour, at }) =>
      h(`circle.dot.${colour}`, { cx: `${across(at[0])}%`, cy: `${down(at[1])}%`, r: 4.5 }),
    )),
    seen && h("line.cursor", { x1: `${across(seen.x)}%`, x2: `${across(seen.x)}%`, y2: "100%" }),
  );
  return h("figure.chart", plot, seen && h(`figcaption.${pointer.share < 0.5 ? "right" : "left"}`, seen.text));
}

/** A range that holds all the values with some room, even if they are all the same. */
export function rangeOf(values, room = 0.15) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) * room || Math.abs(high) * 0.001 || 0.0001;
  return [low - margin, high + margin];
}

export function nearest(items, x, position) {
  const distance = (item) => Math.abs(position(item) - x);
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
}

function share(value, [low, high]) {
  return Number((Math.min(Math.max((value - low) / (high - low || 1), 0), 1) * 100).toFixed(2));
}

function drawLine({ colour, points, area }, across, down) {
  const runs = [[]];
  for (const [x, y] of points) {
    if (y === null) runs.push([]);
    else runs.at(-1).push([across(x), down(y)]);
  }
  const drawn = runs.filter((run) => run.length);
  const outline = (run) => `M${run[0]}L${run.join(" ")}`;
  const closed = (run) => `${outline(run)}V100H${run[0][0]}Z`;
  return [
    area && h(`path.area.${colour}`, { d: drawn.map(closed).join("") }),
    h(`path.line.${colour}`, { d: drawn.map(outline).join("") }),
  ];
}

/** Round values within the range, each with its label. */
function ticks([low, high], most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 18) || 0;
  const style = step >= 1e5
    ? { notation: "compact", maximumSignificantDigits: 4 }
    : { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return multiples(step, low, high).map((value) => [value, (value + 0).toLocaleString("en", style)]);
}

function timeTicks([from, to]) {
  const rough = (to - from) / 4500;
  const step = TIME_STEPS_S.find((size) => size >= rough) ?? Math.ceil(rough / 86400) * 86400;
  const label = (time) => step < 86400
    ? clock(time, step < 60)
    : new Date(time).toLocaleDateString("en", { month: "short", day: "numeric" });
  return multiples(step * 1000, from, to).map((time) => [time, label(time)]);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 12) || 0;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}
