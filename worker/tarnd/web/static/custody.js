// Who holds the money and on what terms: the enclave, the vault and its commits.

import { h } from "./dom.js";
import { abridged, amount, clock, duration, name, relative, shorten } from "./format.js";
import { card, facts, figures, pill, table } from "./parts.js";

const COMMITS_SHOWN = 6;
const LATE_AFTER_MS = 30_000;

export function custodyBanners(status) {
  const banner = (tone, title, ...text) => h(`p.banner.${tone}`, h("b", title), " ", h("span", text));
  return [
    status.frozen && banner("bad", "The vault is frozen.", "Trading has ended. Take your funds out with ", h("code", "tarn exit"), "."),
    status.enclave.simulated && banner(
      "warn",
      "The enclave is simulated.",
      "Whoever runs this worker can read and forge every order and balance.",
    ),
    status.rotation_due_ms && banner(
      "info",
      "A new worker has been announced.",
      `It may take over ${relative(Math.max(status.rotation_due_ms, status.now_ms), status.now_ms)}.`,
      " Withdraw before then if you do not trust it.",
    ),
  ];
}

export function custodyCards(status) {
  return [commits(status), vault(status), attestation(status)];
}

function commits({ commits: oldestFirst, epoch, epoch_ms: epochMs, now_ms: nowMs }) {
  const last = oldestFirst.at(-1);
  const late = last && nowMs - last.time_ms > 2 * epochMs + LATE_AFTER_MS;
  return card(
    4,
    "Commits",
    late ? pill("late") : `every ${duration(epochMs)}, idle or not`,
    figures(["Epoch", shorten(epoch)], ["Last commit", relative(last?.time_ms, nowMs)]),
    table([
      ["Epoch", (commit) => h("span", { title: commit.block && `block ${commit.block}` }, shorten(commit.epoch))],
      ["Time", (commit) => clock(commit.time_ms)],
      ["State", (commit) => h("code", { title: commit.state_hash }, commit.state_hash.slice(0, 8))],
      ["Withdrawals", (commit) => commit.withdrawals, "number"],
    ], oldestFirst.slice(-COMMITS_SHOWN).reverse(), "None since the worker started."),
  );
}

function vault({ reserves, vault: address, frozen, freeze_deadline_ms: deadlineMs, now_ms: nowMs }) {
  return card(
    4,
    "Vault reserves",
    pill(frozen ? "frozen" : "open"),
    table([
      ["Asset", ([symbol]) => h("b", name(symbol))],
      ["Held on the chain", ([, held]) => amount(held, null, 10), "number"],
    ], Object.entries(reserves), "Read at the first commit."),
    facts(
      ["Address", abridged(address)],
      !frozen && ["Freezable if commits stop", relative(Math.max(deadlineMs, nowMs), nowMs)],
    ),
  );
}

function attestation({ enclave, chain, genesis, version }) {
  return card(
    4,
    "Attestation",
    enclave.simulated ? pill("simulated") : null,
    facts(
      ["Enclave", enclave.provider],
      ["Measurement", abridged(enclave.measurement)],
      ["Chain", chain === "embedded" ? "embedded: no consensus or fees" : "Substrate node"],
      ["Genesis", abridged(genesis)],
      ["Worker", `tarnd ${version}`],
    ),
    h("p.note", "This is the worker's own word. ", h("code", "tarn attest"), " checks it against the chain."),
  );
}
