// The public exchange: spot books, and perpetuals with their funding and open interest.

import { depthChart, ladder } from "./book.js";
import { chart, nearest, rangeOf } from "./chart.js";
import { h } from "./dom.js";
import { amount, clock, name, percent, relative, shorten, ticker } from "./format.js";
import { card, empty, figures, nothingYet, picker, pill, table } from "./parts.js";

export function spotView({ spot }, chosen) {
  const market = choose(spot, chosen);
  if (!market) return nothingYet("spot markets", "tarn spot --help");
  const [, quote] = market.name.split("/");
  return [
    heading("spot", spot, market, figures(
      ["Last price", amount(market.last_price, quote)],
      ["Best bid", h("span.bid", amount(market.bids[0]?.[0]))],
      ["Best ask", h("span.ask", amount(market.asks[0]?.[0]))],
    )),
    bookAndTrades(market),
  ];
}

export function perpView({ perp, now_ms: nowMs }, chosen) {
  const market = choose(perp, chosen);
  if (!market) return nothingYet("perpetuals", "tarn perp --help");
  const [base, quote] = market.name.replace(/-PERP$/, "").split("/");
  const { funding } = market;
  return [
    heading("perp", perp, market, figures(
      ["Mark price", ticker(market.mark_price, quote)],
      ["Index", market.index_price ? ticker(market.index_price) : h("span.bad", "stale")],
      ["Last price", amount(market.last_price)],
      ["Open interest", amount(market.open_interest, base)],
      ["Insurance fund", amount(market.insurance_fund, quote)],
      ["Next funding", market.next_funding_ms < nowMs ? "due" : relative(market.next_funding_ms, nowMs)],
    )),
    bookAndTrades(market),
    card(8, "Funding rate", "above zero, longs pay shorts", historyChart(
      "The funding rate of each period, in percent",
      funding.map((period) => [period.time_ms, period.rate * 100, percent(Number(period.rate), 4)]),
      "No funding period has ended yet.",
    )),
    card(4, "Funding periods", null, table([
      ["Ended", (period) => relative(period.time_ms, nowMs)],
      ["Rate", (period) => percent(Number(period.rate), 4), "number"],
    ], funding, "None yet.")),
  ];
}

function choose(markets, chosen) {
  return markets?.find((market) => String(market.id) === chosen) ?? markets?.[0];
}

function heading(view, markets, market, summary) {
  const choices = markets.map((each) => [each.id, each.name, shorten(each.last_price)]);
  return [picker(view, choices, market.id), card(12, name(market.name), pill(market.status), summary)];
}

function bookAndTrades({ bids, asks, trades }) {
  const direction = (trade, index) => (Number(trade.price) < Number(trades[index + 1]?.price) ? "ask" : "bid");
  return [
    card(8, "Depth", null, depthChart(bids, asks)),
    card(4, "Order book", null, ladder(bids, asks)),
    card(8, "Traded price", null, historyChart(
      "The price of recent trades",
      trades.map((trade) => [trade.time_ms, Number(trade.price), `${shorten(trade.quantity)} at ${shorten(trade.price)}`]),
      "Nothing has traded yet.",
    )),
    card(4, "Trades", null, table([
      ["Time", (trade) => clock(trade.time_ms)],
      ["Price", (trade, index) => h(`b.${direction(trade, index)}`, amount(trade.price)), "number"],
      ["Quantity", (trade) => amount(trade.quantity), "number"],
    ], trades, "None yet.")),
  ];
}

/** `newestFirst` holds `[time, value, description]`. */
function historyChart(label, newestFirst, whenEmpty) {
  if (!newestFirst.length) return empty(whenEmpty);
  const points = newestFirst.toReversed();
  const [first, last] = [points[0][0], points.at(-1)[0]];
  return chart({
    label,
    time: true,
    x: [Math.min(first, last - 5000), last],
    y: rangeOf(points.map(([, value]) => value)),
    lines: [{ colour: "accent", area: true, points }],
    dots: [{ colour: "accent", at: points.at(-1) }],
    inspect: (timeMs) => {
      const [time, , description] = nearest(points, timeMs, (point) => point[0]);
      return { x: time, text: `${clock(time)} · ${description}` };
    },
  });
}
