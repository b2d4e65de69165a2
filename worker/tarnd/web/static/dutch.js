// Dutch auctions: each side's falling price, and where it stands now.

import { chart, nearest } from "./chart.js";
import { h } from "./dom.js";
import { amount, clock, name, relative, shorten, ticker } from "./format.js";
import { card, figures, nothingYet, picker, pill, table } from "./parts.js";

export function dutchView({ pairs, now_ms: nowMs }, chosen) {
  const pair = pairs?.find((each) => each.name === chosen) ?? pairs?.[0];
  if (!pair) return nothingYet("pairs", "tarn dutch --help");
  return [
    picker("dutch", pairs.map((each) => [each.name, each.name, each.status]), pair.name),
    card(12, name(pair.name), pill(pair.status), figures(
      ["Auction", pair.index],
      [pair.status === "running" ? "Started" : "Starts", pair.start_ms ? relative(pair.start_ms, nowMs) : "once enough is on offer"],
    )),
    pair.auctions.map((auction) => card(
      6,
      [name(auction.sell), " sold for ", name(auction.buy)],
      pill(auction.closed ? "closed" : pair.status),
      figures(
        [auction.closed ? "Closing price" : "Price", ticker(auction.price, auction.buy)],
        ["On offer", amount(auction.sell_volume, auction.sell)],
        ["Paid in", amount(auction.buy_volume, auction.buy)],
      ),
      curve(auction, pair.status === "running", nowMs),
      h("p.note", outlook(auction, pair.status, nowMs)),
    )),
    card(12, "Past auctions", null, table([
      ["Auction", (past) => past.index],
      ["Price, over both sides", (past) => amount(past.price), "number"],
    ], pair.history, "None has closed yet.")),
  ];
}

function outlook(auction, status, nowMs) {
  if (status === "waiting") return "The curve is drawn as if the auction began now.";
  if (auction.closed) return "Everyone in this auction trades at its closing price.";
  if (!Number(auction.buy_volume)) return "No buyer yet. The price falls until buyers have paid for all of it.";
  const closes = relative(Math.max(auction.ends_ms, nowMs), nowMs);
  return `With no more buyers it closes ${closes}, where the curve meets the dashed line.`;
}

function curve(auction, running, nowMs) {
  const points = auction.curve;
  const x = [points[0][0], points.at(-1)[0]];
  const floor = auction.buy_volume / auction.sell_volume;
  return chart({
    label: `The price of ${auction.sell} in ${auction.buy}`,
    time: true,
    x,
    y: [0, points[0][1] * 1.05],
    lines: [
      { colour: auction.closed ? "calm" : "accent", area: true, points },
      { colour: "warn.dashed", points: floor > 0 ? x.map((timeMs) => [timeMs, floor]) : [] },
    ],
    dots: running && !auction.closed ? [{ colour: "accent", at: [nowMs, auction.price] }] : [],
    inspect: (timeMs) => {
      const [time, price] = nearest(points, timeMs, (point) => point[0]);
      return { x: time, text: `${clock(time, false)} · ${shorten(price, 6)}` };
    },
  });
}
