// A public order book, as a depth chart and as a ladder. Levels are `[price, quantity]`, best first.

import { chart, nearest, rangeOf } from "./chart.js";
import { h } from "./dom.js";
import { amount, shorten } from "./format.js";
import { bar, empty } from "./parts.js";

const LADDER_LEVELS = 8;

export function depthChart(bids, asks) {
  if (!bids.length && !asks.length) return empty("The book is empty.");
  const sides = { bid: accumulate(bids), ask: accumulate(asks) };
  const levels = Object.entries(sides).flatMap(([side, list]) => list.map((level) => ({ side, ...level })));
  const x = rangeOf(levels.map((level) => level.x), 0.06);
  return chart({
    label: "Depth: the quantity on offer up to each price",
    x,
    y: [0, Math.max(...levels.map((level) => level.total)) * 1.1],
    lines: [
      { colour: "bid", area: true, points: staircase(sides.bid, x[0]) },
      { colour: "ask", area: true, points: staircase(sides.ask, x[1]) },
    ],
    inspect: (price) => {
      const level = nearest(levels, price, (each) => each.x);
      return { x: level.x, text: `${level.side} ${shorten(level.quantity)} at ${shorten(level.price)}` };
    },
  });
}

export function ladder(bids, asks) {
  const shown = [bids, asks].map((levels) => levels.slice(0, LADDER_LEVELS));
  const largest = Math.max(...shown.flat().map(([, quantity]) => Number(quantity)));
  const side = (colour, title, levels) => h(
    "div",
    h("div.level.heading", h("span", title), h("span", "Quantity")),
    levels.map(([price, quantity]) => h(
      "div.level",
      bar([[colour, quantity / largest]]),
      h(`b.${colour}`, amount(price)),
      amount(quantity),
    )),
    !levels.length && empty("None"),
  );
  return h("div.ladder", side("bid", "Bid", shown[0]), side("ask", "Ask", shown[1]));
}

function accumulate(levels) {
  let total = 0;
  return levels.map(([price, quantity]) => {
    total += Number(quantity);
    return { price, quantity, x: Number(price), total };
  });
}

function staircase(levels, edge) {
  const steps = levels.flatMap(({ x, total }, index) => [[x, levels[index - 1]?.total ?? 0], [x, total]]);
  return levels.length ? [...steps, [edge, levels.at(-1).total]] : [];
}
