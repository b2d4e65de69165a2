// The darkpool's reference price: its chart, the venues behind it, and its halts.

import { chart, nearest, rangeOf } from "./chart.js";
import { h } from "./dom.js";
import { clock, duration, name, percent, ticker } from "./format.js";
import { bar, card, empty, picker, pill, table, tone } from "./parts.js";

export const WINDOW_MS = 300_000;
const SHORTEST_WINDOW_MS = 20_000;
const LONGEST_GAP_MS = 5000;

export function priceCards({ feeds, markets, now_ms: nowMs }, { feed, samples: earlier, halts }) {
  const report = feeds[feed];
  if (!report) return card(12, "Reference price", null, empty("No price feed has reported yet."));
  const venues = Object.fromEntries(report.venues.map((venue) => [venue.name, [venue.mid, venue.verdict]]));
  const samples = [...earlier, { time_ms: nowMs, price: report.price, venues }];
  const state = markets.includes(feed) ? "trading" : "price_only";
  const choices = Object.entries(feeds).map(([key, { price }]) =>
    [key, key, price === null ? h("span.bad", "halted") : ticker(price)],
  );
  const votes = report.venues.filter((venue) => venue.verdict === "ok").length;
  return [
    picker("darkpool", choices, feed),
    card(
      8,
      [name(feed), " reference price"],
      pill(report.price === null ? "halted" : state),
      headline(report, samples),
      priceChart(report, samples),
      h("p.note", "Thin lines are the venues' mids, dashed while dropped. Halts are shaded."),
    ),
    card(
      4,
      "Venues",
      `${votes} of ${report.venues.length} in the median`,
      report.venues.map((venue, index) => venueRow(venue, index, report, samples)),
    ),
    halts.length > 0 && card(12, "Halts", "newest first", haltTable(halts, nowMs)),
  ];
}

function headline({ market, price, last_good: lastGood, halt_reason: reason }, samples) {
  if (price === null) {
    return [
      h("div.headline", h("b.bad", "Halted"), lastGood && h("span.calm", "last good price ", ticker(lastGood))),
      h("p.note", `Orders wait and nothing trades: ${reason}.`),
    ];
  }
  const first = samples.find((sample) => sample.price !== null);
  const change = first && price / first.price - 1;
  return h(
    "div.headline",
    h("b", ticker(price, market.split("/")[1])),
    first && h(`span.${change < 0 ? "bad" : "good"}`, percent(change, 3)),
    first && h("span.note", `since ${clock(first.time_ms)}`),
  );
}

function priceChart(report, samples) {
  const scale = samples.flatMap(midsInScale);
  if (!scale.length) return empty("No venue has given a mid yet.");
  const points = (value) => samples.flatMap((sample, index) => {
    const interrupted = index > 0 && sample.time_ms - samples[index - 1].time_ms > LONGEST_GAP_MS;
    const point = [sample.time_ms, value(sample) ?? null];
    return interrupted ? [[sample.time_ms, null], point] : [point];
  });
  const venueLines = report.venues.flatMap((venue, index) => [true, false].map((voting) => ({
    colour: `${venueColour(index)}.thin${voting ? "" : ".dashed"}`,
    points: points((sample) => {
      const [mid, verdict] = sample.venues[venue.name] ?? [];
      return (verdict === "ok") === voting ? mid : null;
    }),
  })));
  const last = samples.at(-1);
  return chart({
    label: "The reference price and each venue's mid",
    time: true,
    x: [Math.min(samples[0].time_ms, last.time_ms - SHORTEST_WINDOW_MS), last.time_ms],
    y: rangeOf(scale),
    lines: [...venueLines, { colour: "accent", area: true, points: points((sample) => sample.price) }],
    bands: runs(samples, (sample) => sample.price === null)
      .filter(({ value }) => value)
      .map(({ from, to }) => [from, to]),
    dots: last.price === null ? [] : [{ colour: "accent", at: [last.time_ms, last.price] }],
    inspect: (timeMs) => describe(nearest(samples, timeMs, (sample) => sample.time_ms)),
  });
}

/** The voters' mids and the middle one of all: a real jump stays in view, and a lone liar does not. */
function midsInScale({ venues }) {
  const quoted = Object.values(venues).filter(([mid]) => mid !== null).sort(([a], [b]) => a - b);
  return quoted
    .filter(([, verdict], index) => verdict === "ok" || index === quoted.length >> 1)
    .map(([mid]) => Number(mid));
}

function describe({ time_ms: timeMs, price, venues }) {
  const lines = Object.entries(venues).map(([venue, [mid, verdict]], index) =>
    h("div", swatch(index), name(venue), " ", ticker(mid), " ", verdict !== "ok" && pill(verdict)),
  );
  return { x: timeMs, text: [h("b", `${clock(timeMs)} · `, price ? ticker(price) : "halted"), lines] };
}

function venueRow(venue, index, report, samples) {
  const centre = report.price ?? report.last_good;
  const details = [
    venue.mid && centre && `${percent(venue.mid / centre - 1, 3)} from the price`,
    venue.age_ms !== null && `${duration(venue.age_ms)} old`,
    venue.via,
  ];
  const verdicts = runs(samples, (sample) => sample.venues[venue.name]?.[1]);
  const whole = verdicts.at(-1)?.to - verdicts[0]?.from;
  return h(
    "div.venue",
    h("b", swatch(index), name(venue.name)),
    ticker(venue.mid),
    pill(venue.verdict),
    h("span.note", venue.reason ?? details.filter(Boolean).join(" · ")),
    bar(verdicts.map(({ value, from, to }) => [tone(value), (to - from) / whole])),
  );
}

function haltTable(halts, nowMs) {
  return table([
    ["Began", (halt) => clock(halt.start_ms)],
    ["Why", (halt) => halt.reason],
    ["Lasted", (halt) => [duration((halt.end_ms ?? nowMs) - halt.start_ms), !halt.end_ms && " so far"], "number"],
  ], halts);
}

/** The stretches of time over which `read(sample)` stays the same. */
function runs(samples, read) {
  const starts = samples.filter((sample, index) => !index || read(sample) !== read(samples[index - 1]));
  return starts.map((sample, index) => (
    { value: read(sample), from: sample.time_ms, to: starts[index + 1]?.time_ms ?? samples.at(-1).time_ms }
  ));
}

function venueColour(index) {
  return `venue-${index % 8}`;
}

function swatch(index) {
  return h(`span.swatch.${venueColour(index)}`);
}
