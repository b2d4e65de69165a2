"""Makes the actions that can be proposed, from human terms."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property

from msgspec.structs import replace

from tarn.chain import Call
from tarn.chain.exchange import Exchange
from tarn.chain.exchange_types import Status
from tarn.chain.governance import Action, Governance, Invoke, Spend
from tarn.chain.oracle import Listing, Oracle
from tarn.errors import TarnError
from tarn.markets._choices import choose
from tarn.markets._directory import Directory
from tarn.markets._listings import changed_terms, to_calendar, to_listing
from tarn.markets._parameters import change_parameters, spell_parameters
from tarn.markets.exchange_types import SpotListing
from tarn.protocol.amounts import Number
from tarn.protocol.durations import parse_duration
from tarn.wallet import Wallet

_NOT_NOW = bytes([0, 38, 52])
"""The codes of the exchange's MarketLocked, StalePrice and FundingBehind, which pass with time."""


class Actions:
    """Each method returns an action for `Assembly.propose`. A perpetual's name ends in -PERP."""

    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._governance = wallet.contract(Governance)

    def launch(self, listing: SpotListing, *, admin: str | None = None) -> Action:
        """A `SpotListing` or a `PerpListing`. With no admin, only governance can update it."""
        account = self._governance.address if admin is None else self._wallet.account(admin)
        return _on_exchange(self._exchange.launch_call(to_listing(self._wallet, listing), account))

    def update(self, market: str | int, **changes: Number | None) -> Action:
        pair = self._directory.find(market)
        return _on_exchange(
            self._exchange.update_market_call(pair.id, changed_terms(pair, changes))
        )

    def set_calendar(
        self, market: str | int, holidays: Iterable[date], summers: Iterable[tuple[date, date]]
    ) -> Action:
        """Replaces both lists, which are as for `PerpExchange.set_calendar`."""
        number, calendar = self._directory.find(market).id, to_calendar(holidays, summers)
        return _on_exchange(self._exchange.set_calendar_call(number, calendar))

    def set_status(self, market: str | int, status: str) -> Action:
        wanted = choose(Status, status, "status")
        return _on_exchange(self._exchange.set_status_call(self._directory.find(market).id, wanted))

    def force_close(self, market: str | int) -> Action:
        return _on_exchange(self._exchange.force_close_call(self._directory.find(market).id))

    def parameters(self) -> dict[str, str]:
        """Not an action: the exchange's present parameters, as `set_parameters` takes them."""
        config = self._exchange.config()
        return spell_parameters(config.parameters, self._wallet.asset_at(config.governance_token))

    def set_parameters(self, changes: Mapping[str, Number]) -> Action:
        """The action carries every parameter, the others at their present values."""
        config = self._exchange.config()
        token = self._wallet.asset_at(config.governance_token)
        parameters = change_parameters(config.parameters, token, changes)
        return _on_exchange(self._exchange.set_parameters_call(parameters))

    def allow_quote(self, asset: str, *, allowed: bool = True) -> Action:
        token = self._wallet.asset(asset).token
        return _on_exchange(self._exchange.allow_quote_call(token, allowed))

    def allow_feed(self, feed: str, *, allowed: bool = True) -> Action:
        number = self._wallet.contract(Oracle).feed_id(feed)
        return _on_exchange(self._exchange.allow_feed_call(number, allowed))

    def set_feed(self, name: str, sources: Sequence[str], *, max_age: str = "60s") -> Action:
        """Lists an oracle feed or replaces its sources. None at all retires it."""
        accounts = [self._wallet.account(source) for source in sources]
        listing = Listing(name, accounts, parse_duration(max_age))
        return Invoke.of(self._wallet.contract(Oracle).call("set_feed", listing))

    def pay_out_fees(self, market: str | int, to: str) -> Action:
        pair, account = self._directory.find(market), self._wallet.account(to)
        if pair.quote.token is None and account == self._governance.address:
            raise TarnError(
                "these fees are in the native coin, which could never leave the community pool",
                "name another account",
            )
        return _on_exchange(self._exchange.pay_out_fees_call(pair.id, account))

    def spend(self, amount: Number, asset: str, to: str) -> Action:
        found = self._wallet.asset(asset)
        if found.token is None:
            raise TarnError("the community pool cannot pay the native coin", "name a token")
        return Spend(found.token, self._wallet.account(to), found.units(amount))

    def set_rules(self, *, min_deposit: Number | None = None, **periods: str | None) -> Action:
        """The periods are `deposit_period`, `voting_period` and `execution_period`."""
        summary = self._governance.summary()
        changes = {
            f"{name}_ms": parse_duration(text) for name, text in periods.items() if text is not None
        }
        if min_deposit is not None:
            changes["min_deposit"] = self._wallet.asset_at(summary.token).units(min_deposit)
        if not changes:
            raise TarnError("no rule is being changed", "give a new deposit or period")
        return replace(summary.params, **changes)

    @cached_property
    def _exchange(self) -> Exchange:
        return self._wallet.contract(Exchange)

    @cached_property
    def _directory(self) -> Directory:
        return Directory(self._wallet)


def _on_exchange(call: Call) -> Invoke:
    return Invoke.of(call, retry_on=_NOT_NOW)
