// Amounts arrive as decimal text and are shortened as text. Floats only ever place pixels.

import { h } from "./dom.js";

const NOTHING = "–";

/** With thousands separators, and cut (not rounded) after `digits` significant digits. */
export function shorten(value, digits = 7, padded = false) {
  if (value === null || value === undefined) return NOTHING;
  const [whole, fraction = ""] = String(value).split(".");
  const wholeDigits = whole.replace(/^-?0*/, "").length;
  const room = wholeDigits ? digits - wholeDigits : fraction.match(/^0*/)[0].length + digits;
  const cut = fraction.padEnd(room, "0").slice(0, Math.max(room, 0));
  const kept = padded ? cut : cut.replace(/0+$/, "");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (kept && `.${kept}`);
}

/** A shortened amount whose exact value shows on hover. */
export function amount(value, unit, digits, padded) {
  const shown = shorten(value, digits, padded);
  return h("span", { title: value }, shown, unit ? [" ", h("small", name(unit))] : null);
}

/** A price that keeps its width as it moves. */
export function ticker(value, unit) {
  return amount(value, unit, 6, true);
}

/** Text that a user chose, kept from reordering its neighbours. */
export function name(text) {
  return h("bdi", text);
}

export function percent(fraction, decimals = 2) {
  if (!Number.isFinite(fraction)) return NOTHING;
  const size = Math.abs(fraction * 100).toFixed(decimals);
  return `${Number(size) ? (fraction < 0 ? "−" : "+") : ""}${size}%`;
}

export function clock(timeMs, seconds = true) {
  return timeMs ? new Date(timeMs).toTimeString().slice(0, seconds ? 8 : 5) : NOTHING;
}

/** The two largest units. */
export function duration(ms) {
  if (ms === null || ms === undefined) return NOTHING;
  if (ms < 1000) return `${Math.max(Math.round(ms), 0)} ms`;
  const seconds = Math.floor(ms / 1000);
  const counts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60];
  const parts = ["d", "h", "min", "s"].map((unit, index) => [Math.floor(counts[index]), unit]);
  const first = parts.findIndex(([count]) => count);
  return parts.slice(first, first + 2).filter(([count]) => count).flat().join(" ");
}

export function relative(timeMs, nowMs) {
  if (!timeMs) return NOTHING;
  if (Math.abs(timeMs - nowMs) < 1000) return "now";
  return timeMs > nowMs ? `in ${duration(timeMs - nowMs)}` : `${duration(nowMs - timeMs)} ago`;
}

/** A hash or an address, by its two ends. */
export function abridged(text) {
  if (!text) return NOTHING;
  return h("code", { title: text }, text.length > 20 ? `${text.slice(0, 8)}…${text.slice(-6)}` : text);
}
