// Dutch auctions: each side's falling price, and where it stands now.

import { chart, nearest } from "./chart.js";
import { amount, clock, name, relative, shorten } from "./format.js";
import { card, empty, figures, nothingYet, picker, pill, table } from "./parts.js";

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
        [auction.closed ? "Closing price" : "Price", amount(auction.price, auction.buy, 6)],
        ["On offer", amount(auction.sell_volume, auction.sell)],
        ["Paid in", amount(auction.buy_volume, auction.buy)],
      ),
      curve(auction, pair.status === "running", nowMs),
    )),
    card(12, "Past auctions", null, table([
      ["Auction", (past) => past.index || "listing"],
      ["Price", (past) => amount(past.price), "number"],
    ], pair.history, "None has closed yet.")),
  ];
}

function curve(auction, running, nowMs) {
  const points = auction.curve ?? [];
  if (!points.length) return empty("The price curve appears once a start is set.");
  const x = [points[0][0], points.at(-1)[0]];
  // The auction closes where the curve meets what buyers have paid for each token on offer.
  const floor = auction.buy_volume / auction.sell_volume;
  return chart({
    label: `The price of ${auction.sell} in ${auction.buy}. The dashed line is where it would close.`,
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
