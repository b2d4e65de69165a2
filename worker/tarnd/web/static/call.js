// The call market: the round that is collecting orders, and those before it.

import { depthChart, ladder } from "./book.js";
import { amount, name, relative } from "./format.js";
import { bar, card, figures, nothingYet, picker, pill, table } from "./parts.js";

export function callView({ markets, now_ms: nowMs }, chosen) {
  const market = markets?.find((each) => each.name === chosen) ?? markets?.[0];
  if (!market) return nothingYet("call markets", "tarn call --help");
  const [, coin] = market.name.split("/");
  return [
    markets.length > 1 && picker("call", markets.map((each) => [each.name, each.name, each.status]), market.name),
    card(
      12,
      name(market.name),
      pill(market.status),
      figures(
        ["Round", market.round],
        market.status === "open" && ["Closes", deadline(market, nowMs)],
        ["Orders", `${market.orders} of ${market.max_orders}`],
      ),
      bar([["accent", market.orders / market.max_orders]]),
    ),
    card(8, "Depth", "bids and asks may overlap until the round closes", depthChart(market.bids, market.asks)),
    card(4, "This round's orders", null, ladder(market.bids, market.asks)),
    card(12, "Past rounds", "everyone trades at their own price; the gap is the improvement", table([
      ["Round", (round) => round.round],
      ["Volume", (round) => amount(round.volume), "number"],
      ["Buyers paid", (round) => amount(round.paid, coin), "number"],
      ["Sellers got", (round) => amount(round.received, coin), "number wide"],
      ["Improvement", (round) => amount(round.improvement, coin), "number"],
    ], market.rounds, "No round has closed yet.")),
  ];
}

function deadline({ deadline_ms: timeMs, deadline_block: block }, nowMs) {
  if (block) return `at block ${block}`;
  return timeMs > nowMs ? relative(timeMs, nowMs) : "now";
}
