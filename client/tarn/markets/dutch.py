"""Dutch auctions in whole tokens. "ETH/OWL" names the auction that sells ETH for OWL."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from tarn.chain import Receipt
from tarn.chain import dutch as contract
from tarn.chain.coin import Coin
from tarn.chain.dutch import MAX_CLAIMS, USD_DECIMALS, AuctionId, Dutch, Price
from tarn.chain.token import Token, holding
from tarn.errors import Rejected, TarnError
from tarn.markets.dutch_types import (
    DutchAuction,
    DutchClaim,
    DutchFees,
    DutchOrder,
    DutchPair,
    DutchPosition,
    DutchSettings,
)
from tarn.protocol.amounts import (
    MAX_UNITS,
    PRICE_DECIMALS,
    PRICE_SCALE,
    Asset,
    Number,
    from_units,
    to_units,
)
from tarn.protocol.keys import from_address, to_address
from tarn.wallet import Wallet

_BPS_DECIMALS = 4
_LONGEST_SYMBOL = 40


class DutchExchange:
    """Reads take an `account`, an address or a key's name, which by default is the wallet's."""

    def __init__(self, wallet: Wallet) -> None:
        self._wallet = wallet
        self._contract = wallet.contract(Dutch)
        self._assets: dict[Coin, Asset] = {}

    def balances(self, account: str | None = None) -> dict[str, Decimal]:
        """The free balances that are not zero."""
        user = self._account(account)
        found = ((coin, self._contract.balance(user, coin)) for coin in self._coins())
        return self._totals((coin, units) for coin, units in found if units)

    def deposit(self, amount: Number, symbol: str) -> Decimal:
        """Returns what arrived, which is less for a token that takes a fee."""
        asset = self._named(symbol)
        receipt = self._contract.deposit(self._wallet.key, asset.token, self._held(asset, amount))
        return asset.amount(self._contract.reported(receipt, contract.Deposited)[0].amount)

    def withdraw(self, amount: Number | None, symbol: str) -> Decimal:
        """Pays out at most `amount`, or with None the whole balance. Returns what was paid."""
        asset = self._named(symbol)
        units = MAX_UNITS if amount is None else asset.units(amount)
        receipt = self._contract.withdraw(self._wallet.key, asset.token, units)
        return asset.amount(self._contract.reported(receipt, contract.Withdrawn)[0].amount)

    def add_pair(self, pair: str, price: Number, funding: tuple[Number, Number]) -> DutchPair:
        """Lists a pair. `funding`, from the balances of its two tokens, is put up for sale."""
        first, second = self._pair(pair)
        whole = Fraction(to_units(price, PRICE_DECIMALS, "the price"), PRICE_SCALE)
        in_units = whole * 10**second.decimals / 10**first.decimals
        self._contract.add_pair(
            self._wallet.key,
            (first.token, second.token),
            (first.units(funding[0], zero=True), second.units(funding[1], zero=True)),
            Price(in_units.numerator, in_units.denominator),
        )
        return self.status(pair)

    def sell(
        self, amount: Number, pair: str, *, index: int | None = None, deposit: bool = False
    ) -> DutchOrder:
        """Offers up to `amount` of the first token, from the balance or with `deposit` the wallet.

        It cannot be cancelled, and has no limit price.
        """
        sell, buy = self._pair(pair)
        auction = AuctionId(sell.token, buy.token, index or 0)
        if not deposit:
            units = sell.units(amount)
            return self._order(self._contract.sell(self._wallet.key, auction, units), units)
        # A node cannot say why a batch of approval and sale failed, so look before sending.
        if self._contract.pair(sell.token, buy.token).sell_index != auction.index != 0:
            raise Dutch.refusal("WrongIndex")
        units = self._held(sell, amount)
        return self._order(self._contract.deposit_and_sell(self._wallet.key, auction, units), units)

    def buy(self, pair: str, *, pay: Number, index: int | None = None) -> DutchOrder:
        """Pays up to `pay` of the second token for the first, at the present price or lower."""
        sell, buy = self._pair(pair)
        units = buy.units(pay)
        if index is None:
            index = self._contract.pair(sell.token, buy.token).index
        auction = AuctionId(sell.token, buy.token, index)
        return self._order(self._contract.buy(self._wallet.key, auction, units), units)

    def poke(self, pair: str) -> bool:
        """Closes or schedules what is due, and says whether anything was."""
        first, second = self._pair(pair)
        return bool(self._contract.poke(self._wallet.key, first.token, second.token).events)

    def claim(
        self,
        pair: str | None = None,
        *,
        index: int | None = None,
        account: str | None = None,
        withdraw: bool = False,
    ) -> list[DutchClaim]:
        """Makes every claim that is due, in both directions of `pair` if one is named.

        Each credits the account's balance; `withdraw` sends your own on to your wallet.
        """
        key, user = self._wallet.key, self._account(account)
        if withdraw and user != key.public:
            raise TarnError("only your own claims can be withdrawn", "claim without withdrawing")
        positions = [p for p in self._positions(user, pair) if index in (None, p.auction.index)]
        due = [(position.auction, role) for position in positions for role in position.payouts]
        if not due:
            selling = any(position.sold for position in positions)
            raise Dutch.refusal("AuctionNotClosed" if selling else "NothingToClaim")
        made: list[contract.Claimed] = []
        for start in range(0, len(due), MAX_CLAIMS):
            claims = due[start : start + MAX_CLAIMS]
            if withdraw:
                receipt = self._contract.claim_and_withdraw(key, claims)
            else:
                receipt = self._contract.claim_many(key, user, claims)
            made += self._contract.reported(receipt, contract.Claimed)
        return [self._claim(claimed) for claimed in made]

    def positions(self, pair: str | None = None, account: str | None = None) -> list[DutchPosition]:
        """Orders not yet fully claimed, oldest index first."""
        return [self._position(each) for each in self._positions(self._account(account), pair)]

    def pairs(self, limit: int | None = None) -> list[DutchPair]:
        """In the order of listing."""
        return [self._status(*coins) for coins in self._contract.pairs()[:limit]]

    def status(self, pair: str) -> DutchPair:
        first, second = self._pair(pair)
        return self._status(first.token, second.token)

    def curve(self, pair: str) -> list[tuple[int, Decimal]]:
        """Points on the current auction's curve: milliseconds after its start, and the price."""
        sell, buy = self._pair(pair)
        points = self._contract.curve(sell.token, buy.token)
        return [(seconds * 1000, _whole(price, sell, buy)) for seconds, price in points]

    def history(self, pair: str, limit: int = 20) -> list[DutchAuction]:
        """Finished auctions in one direction, newest first."""
        sell, buy = self._pair(pair)
        last = self._contract.pair(sell.token, buy.token).index - 1
        indexes = range(last, max(last - limit, 0), -1)
        auctions = (AuctionId(sell.token, buy.token, index) for index in indexes)
        return [self._auction(self._contract.auction(auction)) for auction in auctions]

    def fees(self, account: str | None = None) -> DutchFees:
        user = self._account(account)
        view, mgn = self._contract.mgn(user), self._mgn.amount
        return DutchFees(
            rate=from_units(view.fee_bps, _BPS_DECIMALS),
            owl_allowed=self._owl.amount(self._contract.allowance(user, self._tokens.owl)),
            mgn_free=mgn(view.holding.free),
            mgn_locked=mgn(view.holding.locked),
            mgn_pending=mgn(view.holding.pending),
            mgn_free_at_ms=view.holding.due * 1000 if view.holding.pending else None,
            mgn_supply=mgn(view.supply),
        )

    def allow_owl(self, amount: Number) -> DutchFees:
        """Lets up to `amount` of the wallet's OWL be burned for fees. Zero stops it."""
        owl = Token(self._wallet.chain, self._tokens.owl)
        approval = owl.approval(self._contract.address, self._owl.units(amount, zero=True))
        owl.submit(self._wallet.key, [approval])
        return self.fees()

    def lock_mgn(self, amount: Number) -> DutchFees:
        return self._change_mgn("lock", self._mgn.units(amount))

    def unlock_mgn(self) -> DutchFees:
        """Makes all locked MGN pending, and restarts the wait for all that is pending."""
        return self._change_mgn("unlock")

    def withdraw_mgn(self) -> DutchFees:
        """Frees pending MGN once its wait is over."""
        return self._change_mgn("withdraw_unlocked")

    def transfer_mgn(self, amount: Number, to: str) -> DutchFees:
        return self._change_mgn("transfer_mgn", self._wallet.account(to), self._mgn.units(amount))

    def settings(self) -> DutchSettings:
        stored, eth_usd = self._contract.settings(), self._contract.eth_usd()
        durations, oracle, code = stored.durations, stored.next_oracle, stored.next_code
        approved = filter(self._contract.is_approved, self._coins())
        return DutchSettings(
            admin=to_address(stored.admin),
            eth=self._asset(stored.tokens.eth).symbol,
            owl=self._asset(stored.tokens.owl).symbol,
            eth_usd=from_units(eth_usd, USD_DECIMALS) if eth_usd else None,
            new_pair_threshold=from_units(stored.thresholds.new_pair, USD_DECIMALS),
            auction_threshold=from_units(stored.thresholds.auction, USD_DECIMALS),
            durations_ms={n: getattr(durations, n) * 1000 for n in durations.__struct_fields__},
            approved=[self._asset(coin).symbol for coin in approved],
            oracle=_feed(stored.oracle),
            next_oracle=_feed(oracle[0]) if oracle else None,
            next_oracle_ms=oracle[1] * 1000 if oracle else None,
            next_code=f"0x{code[0].hex()}" if code else None,
            next_code_ms=code[1] * 1000 if code else None,
        )

    @cached_property
    def _tokens(self) -> contract.Tokens:
        return self._contract.settings().tokens

    @property
    def _mgn(self) -> Asset:
        return Asset("MGN", self._tokens.eth_decimals)

    @property
    def _owl(self) -> Asset:
        return Asset("OWL", self._tokens.owl_decimals, self._tokens.owl)

    def _change_mgn(self, label: str, *arguments: object) -> DutchFees:
        self._contract.send(self._wallet.key, label, *arguments)
        return self.fees()

    def _account(self, account: str | None) -> bytes:
        return self._wallet.key.public if account is None else self._wallet.account(account)

    def _held(self, asset: Asset, amount: Number) -> int:
        units = asset.units(amount)
        held = holding(self._wallet.chain, asset, self._wallet.key.public)
        if units > held:
            cause = f"the wallet holds only {asset.format(held)}"
            raise Rejected("InsufficientBalance", cause, "give a smaller amount")
        return units

    def _pair(self, pair: str) -> tuple[Asset, Asset]:
        first, _, second = pair.partition("/")
        if not first or not second:
            raise TarnError(f"{pair[:40]!r} is not a pair", "write two tokens, such as ETH/OWL")
        return self._named(first), self._named(second)

    def _named(self, symbol: str) -> Asset:
        is_address = len(symbol) > _LONGEST_SYMBOL
        return self._asset(from_address(symbol)) if is_address else self._wallet.asset(symbol)

    def _asset(self, coin: Coin) -> Asset:
        if coin not in self._assets:
            try:
                self._assets[coin] = self._wallet.asset_at(coin)
            except (Rejected, ValueError):
                # Anyone may list anything, and one mute token must not break every listing.
                self._assets[coin] = Asset(to_address(coin or b""), 0, coin)
        return self._assets[coin]

    def _reference(self, coin: Coin) -> str:
        """What `_named` takes. A symbol that a token gives itself is never trusted to name it."""
        asset = self._asset(coin)
        return (
            to_address(coin) if coin and asset not in self._wallet.assets.values() else asset.symbol
        )

    def _coins(self) -> list[Coin]:
        known = [asset.token for asset in self._wallet.assets.values()]
        return list(dict.fromkeys(known + [c for pair in self._contract.pairs() for c in pair]))

    def _totals(self, amounts: Iterable[tuple[Coin, int]]) -> dict[str, Decimal]:
        units: dict[Asset, int] = {}
        for coin, amount in amounts:
            units[self._asset(coin)] = units.get(self._asset(coin), 0) + amount
        return {asset.symbol: asset.amount(total) for asset, total in units.items()}

    def _name(self, auction: AuctionId) -> str:
        return f"{self._asset(auction.sell).symbol}/{self._asset(auction.buy).symbol}"

    def _positions(self, user: bytes, pair: str | None) -> list[contract.PositionView]:
        found = sorted(self._contract.positions(user), key=lambda each: each.auction.index)
        if pair is None:
            return found
        coins = {asset.token for asset in self._pair(pair)}
        return [each for each in found if {each.auction.sell, each.auction.buy} == coins]

    def _position(self, view: contract.PositionView) -> DutchPosition:
        sell, buy = self._asset(view.auction.sell), self._asset(view.auction.buy)
        return DutchPosition(
            pair=self._name(view.auction),
            index=view.auction.index,
            sold=sell.amount(view.sold),
            paid=buy.amount(view.paid),
            claimed=sell.amount(view.claimed),
            claimable=self._totals((each.asset, each.amount) for each in view.payouts.values()),
        )

    def _claim(self, claimed: contract.Claimed) -> DutchClaim:
        asset = self._asset(claimed.asset)
        return DutchClaim(
            pair=self._name(claimed.auction),
            index=claimed.auction.index,
            role=claimed.role.lower(),
            asset=asset.symbol,
            amount=asset.amount(claimed.amount),
            mgn=self._mgn.amount(claimed.mgn),
        )

    def _order(self, receipt: Receipt, offered: int) -> DutchOrder:
        (placed,) = self._contract.reported(receipt, contract.OrderPlaced)
        closed = [event.auction for event in self._contract.reported(receipt, contract.Closed)]
        asset = self._asset(placed.auction.sell if placed.role == "Seller" else placed.auction.buy)
        return DutchOrder(
            pair=self._name(placed.auction),
            index=placed.auction.index,
            asset=asset.symbol,
            amount=asset.amount(placed.amount),
            fee=asset.amount(placed.fee),
            owl_burned=self._owl.amount(placed.owl_burned),
            cut_down=placed.amount + placed.fee < offered,
            closed=placed.auction in closed,
        )

    def _status(self, first: Coin, second: Coin) -> DutchPair:
        view = self._contract.pair(first, second)
        return DutchPair(
            name=self._name(view.current[0].id),
            tokens=(self._reference(first), self._reference(second)),
            state=view.state.lower(),
            index=view.index,
            sell_index=view.sell_index,
            now_ms=view.now * 1000,
            start_ms=None if view.start is None else view.start * 1000,
            one_sided_ms=view.one_sided_at * 1000,
            poke_due=view.poke_due,
            auctions=(self._auction(view.current[0]), self._auction(view.current[1])),
            queued=(self._auction(view.next[0]), self._auction(view.next[1])),
        )

    def _auction(self, view: contract.AuctionView) -> DutchAuction:
        sell, buy = self._asset(view.id.sell), self._asset(view.id.buy)
        return DutchAuction(
            sell=sell.symbol,
            buy=buy.symbol,
            index=view.id.index,
            sell_volume=sell.amount(view.sell_volume),
            buy_volume=buy.amount(view.buy_volume),
            extra=sell.amount(view.extra),
            closed=view.closed,
            price=_whole(view.price, sell, buy) if view.price else None,
            outstanding=buy.amount(view.outstanding),
            ends_ms=None if view.ends_at is None else view.ends_at * 1000,
            past_price=_whole(view.past_price, sell, buy),
        )


def _whole(price: Price, sell: Asset, buy: Asset) -> Decimal:
    scaled = price.value * PRICE_SCALE * 10**sell.decimals // 10**buy.decimals
    return from_units(scaled, PRICE_DECIMALS)


def _feed(source: contract.OracleSource) -> str:
    return f"feed {source.feed} of {to_address(source.contract)}"
