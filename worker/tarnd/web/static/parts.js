// The pieces that every view is made of.

import { h } from "./dom.js";
import { name } from "./format.js";

const TONES = {
  good: ["ok", "live", "trading", "active", "open", "running", "passed", "executed"],
  bad: ["halted", "offline", "outlier", "frozen", "rejected", "vetoed", "failed", "demolished"],
  calm: ["idle", "waiting", "closed", "expired", "connecting", "deposit", "price_only"],
  info: ["voting", "scheduled"],
};

/** The class that colours a state. One that we do not know is a warning. */
export function tone(state) {
  return Object.keys(TONES).find((key) => TONES[key].includes(state)) ?? "warn";
}

export function pill(state) {
  return h(`span.pill.${tone(state)}`, state.replaceAll("_", " "));
}

/** `span` is how many of the page's twelve columns it takes on a wide screen. */
export function card(span, title, aside, ...body) {
  const header = h("header", h("h2", title), h("span.aside", aside));
  return h(`section.card.span-${span}`, header, body);
}

export function empty(...text) {
  return h("p.empty", text);
}

/** Shown in place of a view that has nothing to list. */
export function nothingYet(what, command) {
  return h("section.card.span-12", empty(`No ${what} yet. See `, h("code", command), "."));
}

/** Links between the markets of one view. Each item is `[key, label, detail]`. */
export function picker(view, items, chosen) {
  const links = items.map(([key, label, detail]) => {
    const href = `#${view}/${encodeURIComponent(key)}`;
    const current = String(key) === String(chosen) && "true";
    return h("a", { href, "aria-current": current }, h("b", name(label)), h("span", detail));
  });
  return h("nav.picker.span-12", { "aria-label": "Market" }, links);
}

/** Large figures in a row. Each is `[label, value]`. */
export function figures(...items) {
  return h("dl.figures", definitions(items));
}

/** Labelled lines, in the same form. */
export function facts(...items) {
  return h("dl.facts", definitions(items));
}

function definitions(items) {
  return items.filter(Boolean).map(([label, value]) => h("div", h("dt", label), h("dd", value)));
}

/** A column is `[title, cell, classes]`: "number" aligns it right, "wide" hides it on a phone. */
export function table(columns, rows, whenEmpty) {
  if (!rows?.length) return empty(whenEmpty);
  const head = columns.map(([title, , classes]) => h("th", { scope: "col", class: classes }, title));
  const body = rows.map((row, index) =>
    h("tr", columns.map(([, cell, classes]) => h("td", { class: classes }, cell(row, index)))),
  );
  return h("div.scroll", h("table", h("thead", h("tr", head)), h("tbody", body)));
}

/** A bar of coloured stretches, each `[class, share of the whole]`. */
export function bar(stretches) {
  let start = 0;
  const rects = stretches.map(([colour, share]) => {
    const width = Number.isFinite(share) ? Math.max(share, 0) * 100 : 0;
    start += width;
    return h(`rect.${colour}`, { x: `${start - width}%`, width: `${width}%`, height: "100%" });
  });
  return h("svg.bar", { "aria-hidden": "true" }, rects);
}
