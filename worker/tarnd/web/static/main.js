// Polls the worker while the page is visible, and draws the view that the address names.

import { callView } from "./call.js";
import { followPointer } from "./chart.js";
import { custodyBanners, custodyCards } from "./custody.js";
import { h, show } from "./dom.js";
import { dutchView } from "./dutch.js";
import { perpView, spotView } from "./exchange.js";
import { governanceView } from "./governance.js";
import { empty, pill } from "./parts.js";
import { priceCards, WINDOW_MS } from "./prices.js";

const POLL_MS = 1000;
const TIMEOUT_MS = 8000;
// `source` names the overview that a view draws.
const MARKET_VIEWS = [
  { key: "spot", title: "Spot", source: "exchange", draw: spotView },
  { key: "perp", title: "Perps", source: "exchange", draw: perpView },
  { key: "call", title: "Call", source: "call", draw: callView },
  { key: "dutch", title: "Dutch", source: "dutch", draw: dutchView },
  { key: "governance", title: "Governance", source: "governance", draw: governanceView },
];

const state = {
  link: "connecting",
  status: null,
  deployed: [],
  history: { feed: "", samples: [], halts: [] },
  overviews: {},
  unreadable: new Set(),
};
const inFlight = new Set();
const element = (id) => document.getElementById(id);

/** The address is `#view/market`. `view` is undefined for the darkpool. */
function route() {
  const [key, market = ""] = location.hash.slice(1).split("/");
  const view = MARKET_VIEWS.find((each) => each.key === key && state.deployed.includes(each.source));
  try {
    return { view, chosen: decodeURIComponent(market) };
  } catch {
    return { view, chosen: "" };
  }
}

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  return response.json();
}

async function pollDarkpool() {
  const { view, chosen } = route();
  const feed = (!view && chosen) || state.history.feed;
  const kept = feed === state.history.feed ? state.history.samples : [];
  const after = kept.at(-1)?.time_ms ?? 0;
  try {
    const { status, deployed, history } = await get(`web/darkpool?${new URLSearchParams({ feed, after })}`);
    const samples = history.feed === feed ? [...kept, ...history.samples] : history.samples;
    history.samples = samples.filter((sample) => sample.time_ms > status.now_ms - WINDOW_MS);
    Object.assign(state, { link: "live", status, deployed, history });
  } catch {
    state.link = "offline";
  }
}

async function pollOverview(source) {
  try {
    state.overviews[source] = await get(`web/markets/${source}`);
    state.unreadable.delete(source);
  } catch {
    state.unreadable.add(source);
  }
}

/** A slow answer delays only its own next request. */
async function once(key, request) {
  if (inFlight.has(key)) return;
  inFlight.add(key);
  await request(key);
  inFlight.delete(key);
  draw();
}

async function poll() {
  if (document.hidden) return;
  const darkpool = once("darkpool", pollDarkpool);
  if (!state.status) await darkpool;
  const { view } = route();
  if (view) once(view.source, pollOverview);
}

function draw() {
  const { view, chosen } = route();
  const trouble = troubleWith(view);
  const tabs = [{ key: "darkpool", title: "Darkpool" }].concat(
    MARKET_VIEWS.filter(({ source }) => state.deployed.includes(source)),
  );
  show(element("link"), pill(state.link));
  show(element("tabs"), tabs.map(({ key, title }) =>
    h("a", { href: `#${key}`, "aria-current": key === (view?.key ?? "darkpool") && "page" }, title),
  ));
  show(
    element("banners"),
    trouble && h("p.banner.bad", h("b", trouble), " ", h("span", "What you see may be old. Retrying.")),
    state.status && custodyBanners(state.status),
  );
  element("view").classList.toggle("outdated", Boolean(trouble));
  show(element("view"), content(view, chosen) ?? h("section.card.span-12", empty("Waiting for the worker…")));
}

function troubleWith(view) {
  if (state.link === "offline") return "The worker does not answer.";
  return state.unreadable.has(view?.source) && "The worker cannot read the chain.";
}

function content(view, chosen) {
  if (view) return state.overviews[view.source] && view.draw(state.overviews[view.source], chosen);
  return state.status && [priceCards(state.status, state.history), custodyCards(state.status)];
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
}

element("theme").addEventListener("click", switchTheme);
addEventListener("hashchange", () => {
  draw();
  poll();
});
document.addEventListener("visibilitychange", poll);
followPointer(draw);
setInterval(poll, POLL_MS);
draw();
poll();
