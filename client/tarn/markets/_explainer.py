"""Says in words what a proposal's action would do. Voters rely on it to leave nothing out."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import msgspec

from tarn.chain import Call, Reverted
from tarn.chain import exchange_types as raw
from tarn.chain.coin import plain_coins
from tarn.chain.contract import Contract
from tarn.chain.exchange import Exchange
from tarn.chain.governance import Action, Governance, Invoke, Params, Spend
from tarn.chain.oracle import Listing, Oracle
from tarn.errors import Rejected
from tarn.markets._directory import Directory, from_price
from tarn.markets._listings import FUNDING_NAMES, from_day
from tarn.markets._parameters import exact_duration, spell_parameters
from tarn.markets._rates import percent
from tarn.protocol.amounts import Asset
from tarn.protocol.keys import to_address
from tarn.wallet import Wallet

_REFUSAL = b"\0\1"
"""How `Ok(Err(code))` begins: the call was understood, and the message failed."""


class Explainer:
    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet

    def describe(self, action: Action) -> str:
        try:
            if isinstance(action, Params):
                return self._rules(action)
            if isinstance(action, Spend):
                amount = self._wallet.asset_at(action.token).format(action.amount)
                return f"Pay {amount} from the community pool to {to_address(action.to)}"
            if (target := self._target(action)) is not None:
                label, arguments = target.abi().decode_input(action.input)
                if isinstance(target, Exchange):
                    return self._on_exchange(label, arguments)
                if label == "set_feed":
                    return _feed(msgspec.convert(arguments["listing"], Listing))
        except (Rejected, ValueError):
            pass  # Anyone may propose anything, and that must not break the list of proposals.
        if isinstance(action, Invoke):
            return f"UNKNOWN: call {to_address(action.target)} with 0x{action.input.hex()}"
        return f"UNKNOWN: {action!r}"

    def foresee_refusal(self, action: Action) -> str | None:
        """Why the action's target would refuse it now, if it would."""
        if not isinstance(action, Invoke) or (target := self._target(action)) is None:
            return None
        governance = self._wallet.contract(Governance).address
        try:
            target.chain.read(Call(action.target, action.input), governance)
        except Reverted as reverted:
            if reverted.output[:2] == _REFUSAL and reverted.output[2] not in action.retry_on:
                return self.name_refusal(action, reverted.output[2])
        except Rejected:
            pass  # A node wants a storage deposit, which the real caller of `execute` will pay.
        return None

    def name_refusal(self, action: Action, code: int) -> str:
        """Why the target of a failed proposal refused it."""
        if isinstance(action, Invoke) and (target := self._target(action)) is not None:
            with suppress(ValueError, TypeError):
                label, _ = target.abi().decode_input(action.input)
                name = target.abi().decode_output(label, _REFUSAL + bytes([code]))["Ok"]["Err"]
                return f"{target.errors[name][0]} ({name})"
        return f"error code {code}"

    def _target(self, action: Invoke) -> Contract | None:
        for binding in (Exchange, Oracle):
            if self._wallet.profile.contracts.get(binding.artifact):
                contract: Contract = self._wallet.contract(binding)
                if contract.address == action.target:
                    return contract
        return None

    @cached_property
    def _directory(self) -> Directory:
        return Directory(self._wallet)

    def _asset(self, encoded: Any) -> Asset:
        return self._directory.asset(plain_coins(encoded))

    def _rules(self, params: Params) -> str:
        token = self._wallet.asset_at(self._wallet.contract(Governance).summary().token)
        return (
            f"Set the minimum deposit to {token.format(params.min_deposit)} and the periods to "
            f"{exact_duration(params.deposit_period_ms)} for deposits, "
            f"{exact_duration(params.voting_period_ms)} for voting and "
            f"{exact_duration(params.execution_period_ms)} for execution"
        )

    def _on_exchange(self, label: str, arguments: dict[str, Any]) -> str:
        verb = "Allow" if arguments.get("allowed") else "Stop allowing"
        match label:
            case "launch":
                admin = to_address(arguments["admin"])
                return f"Launch {self._listing(arguments['listing'])}, admin {admin}"
            case "set_parameters":
                return self._parameters(raw.Parameters(**arguments["parameters"]))
            case "allow_quote":
                return (
                    f"{verb} new perpetuals with margin in {self._asset(arguments['quote']).symbol}"
                )
            case "allow_feed":
                return f"{verb} new perpetuals on {self._directory.feed_name(arguments['feed'])}"
            case _ if "market" in arguments:
                return self._on_market(label, arguments)
        raise ValueError(label)

    def _on_market(self, label: str, arguments: dict[str, Any]) -> str:
        pair = self._directory.numbered(arguments["market"])
        name = f"{pair.name} (market {pair.id})"
        match label:
            case "update_market":
                return f"Update {name}: {_terms(arguments['terms'], pair.base, pair.quote)}"
            case "set_calendar":
                return f"Give {name} {_calendar(raw.Calendar(**arguments['calendar']))}"
            case "set_status":
                return f"Make {name} {arguments['status'].lower()}"
            case "force_close":
                return f"Cancel every order in {name} and pause it"
            case "pay_out_fees":
                return f"Pay the fees of {name} to {to_address(arguments['to'])}"
        raise ValueError(label)

    def _parameters(self, parameters: raw.Parameters) -> str:
        config = self._wallet.contract(Exchange).config()
        token = self._directory.asset(config.governance_token)
        present, proposed = (
            spell_parameters(each, token) for each in (config.parameters, parameters)
        )
        changes = [
            f"{name} from {present[name]} to {value}"
            for name, value in proposed.items()
            if value != present[name]
        ]
        return f"Set the exchange's {', '.join(changes) or 'parameters to what they now are'}"

    def _listing(self, listing: dict[str, Any]) -> str:
        quote, price = self._asset(listing["quote"]), from_price(listing["last_price"])
        if "Spot" in listing["product"]:
            base = self._asset(listing["product"]["Spot"])
            name, rest = f"{base.symbol}/{quote.symbol}", ""
        else:
            terms = msgspec.convert(listing["product"]["Perpetual"], raw.PerpetualTerms)
            base = Asset(
                self._directory.feed_name(terms.feed).partition("/")[0], terms.base_decimals
            )
            name, rest = self._directory.perpetual_name(terms.feed, quote), f", {_perpetual(terms)}"
        return f"{name} at {price}: {_terms(listing['terms'], base, quote)}{rest}"


def _terms(fields: dict[str, int], base: Asset, quote: Asset) -> str:
    terms = raw.Terms(**fields)
    return (
        f"tick {from_price(terms.tick)}, lot {base.format(terms.lot)}, "
        f"minimum {quote.format(terms.min_notional)}, "
        f"maker fee {percent(terms.maker_fee)}, taker fee {percent(terms.taker_fee)}"
    )


def _perpetual(terms: raw.PerpetualTerms) -> str:
    funding = terms.funding
    tiers = "; ".join(
        f"{tier.leverage}x with {percent(tier.maintenance_rate)} maintenance up to {tier.up_to}"
        for tier in terms.tiers
    )
    parts = [
        f"leverage up to {terms.max_leverage}",
        "standard tiers" if tuple(terms.tiers) == raw.DEFAULT_TIERS else f"tiers ({tiers})",
        f"funding by {FUNDING_NAMES[funding.method]} "
        + (
            f"on the calendar with {_calendar(funding.calendar)}"
            if funding.period_ms is None
            else f"every {exact_duration(funding.period_ms)}"
        ),
        f"interest {percent(funding.interest)}, cap {percent(funding.cap)}",
    ]
    if funding.method is raw.Method.PREMIUM_INDEX:
        interval = exact_duration(funding.sample_interval_ms)
        parts.append(f"damper {percent(funding.damper)}, a sample every {interval}")
    return ", ".join(parts)


def _calendar(calendar: raw.Calendar) -> str:
    holidays = " ".join(str(from_day(day)) for day in calendar.holidays)
    summers = " ".join(f"{from_day(first)}..{from_day(end)}" for first, end in calendar.summers)
    return f"holidays ({holidays or 'none'}) and summers ({summers or 'none'})"


def _feed(listing: Listing) -> str:
    if not listing.sources:
        return f"Retire the oracle feed {listing.name!r}"
    sources = ", ".join(map(to_address, listing.sources))
    age = exact_duration(listing.max_age_ms)
    return f"Take the oracle feed {listing.name!r}, fresh for {age}, from {sources}"
