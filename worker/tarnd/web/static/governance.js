// Proposals and how the vote on each stands.

import { h } from "./dom.js";
import { amount, name, relative, shorten } from "./format.js";
import { bar, card, facts, nothingYet, pill } from "./parts.js";

const OPTIONS = { yes: "good", no: "bad", veto: "warn", abstain: "calm" };

export function governanceView({ proposals, now_ms: nowMs }) {
  if (!proposals?.length) return nothingYet("proposals", "tarn gov --help");
  return proposals.map((proposal) => card(
    6,
    `Proposal ${proposal.id}`,
    pill(proposal.status),
    h("p", name(proposal.title)),
    ["deposit", "expired"].includes(proposal.status) ? deposit(proposal, nowMs) : votes(proposal, nowMs),
  ));
}

function deposit(proposal, nowMs) {
  return [
    bar([["accent", proposal.deposit / proposal.min_deposit]]),
    facts(
      ["Deposited", `${shorten(proposal.deposit)} of ${shorten(proposal.min_deposit)}`],
      proposal.status === "deposit" && ["Deposits close", relative(proposal.ends_ms, nowMs)],
    ),
  ];
}

function votes(proposal, nowMs) {
  const options = Object.entries(OPTIONS);
  return [
    bar(options.map(([option, colour]) => [colour, proposal[option] / proposal.total_power])),
    h("div.headline", options.map(([option, colour]) =>
      h("span", h(`span.swatch.${colour}`), `${option} `, h("b", amount(proposal[option]))),
    )),
    facts(
      ["All voting power", amount(proposal.total_power)],
      proposal.status === "voting" && ["Voting ends", relative(proposal.ends_ms, nowMs)],
    ),
  ];
}
