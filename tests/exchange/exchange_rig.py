"""A deployed exchange with one market, driven in whole tokens.

Traders are numbered sub-accounts of one key, so that a node can put their orders in one block.
"""

from decimal import Decimal

from msgspec.structs import replace

from support.chains import pass_time
from tarn.chain import oracle
from tarn.chain.exchange import DEFAULT_STEPS, Exchange
from tarn.chain.exchange_types import (
    ONE,
    TRADE_TWAP,
    Kind,
    Listing,
    NewOrder,
    Parameters,
    PerpetualTerms,
    Side,
    Status,
    SubAccount,
    Terms,
)
from tarn.chain.token import Token
from tarn.protocol.keys import development_key

GOVERNOR, TRADER, KEEPER = (development_key(name) for name in ("ferdie", "alice", "bob"))
BUY, SELL = Side.BUY, Side.SELL
LIMIT, MARKET, ATOMIC = Kind.LIMIT, Kind.MARKET, Kind.ATOMIC
SUPPLY = 10**36
PRICE_AGE_MS = 600_000  # Long enough for a busy node to finish a test.
NO_FEES = {"maker_fee": 0, "taker_fee": 0}
NO_FUNDING = replace(TRADE_TWAP, cap=0, period_ms=7 * 86_400_000)


def scaled(number, decimals):
    units = Decimal(number).scaleb(decimals)
    assert units == int(units)
    return int(units)


def price(number):
    return scaled(number, 18)


def percent(number):
    return scaled(number, 16)


def usd(number):
    return scaled(number, 6)


def sub(index):
    return SubAccount(TRADER.public, index)


class Rig:
    base_decimals = quote_decimals = 0

    def __init__(self, chain, **parameters):
        self.chain = chain
        holders = [(TRADER.public, SUPPLY)]
        self.base = Token.create(chain, GOVERNOR, "BASE", self.base_decimals, holders)
        self.quote = Token.create(chain, GOVERNOR, "QUOTE", self.quote_decimals, holders)
        feeds = [oracle.Listing(name, [GOVERNOR.public], PRICE_AGE_MS) for name in ("ONE", "TWO")]
        self.oracle = oracle.Oracle.create(chain, GOVERNOR, GOVERNOR.public, feeds)
        self.exchange = Exchange.create(
            chain,
            GOVERNOR,
            governance=GOVERNOR.public,
            governance_token=self.base.address,
            oracle=self.oracle.address,
            parameters=Parameters(listing_fee=20, max_price_age_ms=PRICE_AGE_MS, **parameters),
            quotes=[self.quote.address],
            feeds=[0, 1],
        )
        self.market = None
        self.traders = set()

    def govern(self, call):
        return self.exchange.submit(GOVERNOR, [call])

    def launch(self, listing):
        self.market = self.exchange.launched(
            self.govern(self.exchange.launch_call(listing, KEEPER.public))
        )
        return self.market

    def set_status(self, status):
        self.govern(self.exchange.set_status_call(self.market, status))

    def set_parameters(self, **changes):
        parameters = replace(self.exchange.config().parameters, **changes)
        self.govern(self.exchange.set_parameters_call(parameters))

    def fund(self, traders, amount, *tokens):
        calls = []
        for token in tokens:
            calls.append(token.approval(self.exchange.address, amount * len(traders)))
            asset = {"Token": token.address}
            calls += [self.exchange.call("deposit", sub(n), asset, amount) for n in traders]
        self.exchange.submit(TRADER, calls)
        self.traders.update(traders)

    def order(self, trader, side, quantity, limit, kind=LIMIT, margin=0, reduce_only=False):
        quantity, margin = scaled(quantity, self.base_decimals), scaled(margin, self.quote_decimals)
        return trader, NewOrder(side, price(limit), quantity, kind, margin, reduce_only)

    def place(self, *orders, steps=DEFAULT_STEPS):
        """Places the orders in one block, and returns their ids."""
        calls = [self.exchange.place_call(self.market, n, [order], steps) for n, order in orders]
        return self.exchange.placed(self.exchange.submit(TRADER, calls))

    def clear(self, steps=DEFAULT_STEPS):
        fills = []
        while self.state().batch is not None:
            fills += self.step(steps)
        return fills

    def step(self, steps):
        return self.exchange.filled(self.exchange.clear(KEEPER, self.market, steps))

    def trade(self, *orders):
        ids = self.place(*orders)
        self.clear()
        return ids

    def cancel(self, trader, *ids, steps=DEFAULT_STEPS):
        self.exchange.cancel(TRADER, self.market, trader, ids, steps)

    def wind_down(self, steps=DEFAULT_STEPS):
        calls = 0
        while self.state().winding_down:
            self.exchange.wind_down(KEEPER, self.market, steps)
            calls += 1
        return calls

    def state(self):
        return self.exchange.market(self.market)

    def outcome(self, trader, order_id):
        return self.exchange.order(self.market, sub(trader), order_id)

    def balance(self, trader, token=None):
        balance = self.exchange.account(sub(trader)).balance((token or self.quote).address)
        return balance.total, balance.available

    def snapshot(self):
        """All that can be seen of the market and its traders."""
        exchange, market = self.exchange, self.market
        subs = [sub(trader) for trader in sorted(self.traders)]
        seen = [self.state(), exchange.trades(market), exchange.fills(market, limit=500)]
        seen += [(exchange.account(one), exchange.open_orders(market, one)) for one in subs]
        if self.state().feed is not None:
            seen += [exchange.perpetual(market), list(exchange.positions(market))]
        return seen


class Spot(Rig):
    """Tokens without decimals, and a tick and a lot of 1."""

    FUNDS = 1_000_000

    def __init__(self, chain, last_price=200, traders=4, terms=(), **parameters):
        super().__init__(chain, **parameters)
        self.terms = Terms(**{"tick": ONE, "lot": 1, **dict(terms)})
        self.launch(self.listing(last_price))
        self.fund(range(traders), self.FUNDS, self.base, self.quote)

    def listing(self, last_price=200):
        return Listing(self.base.address, self.quote.address, self.terms, price(last_price))

    def relaunch(self, last_price):
        self.set_status(Status.PAUSED)
        self.set_status(Status.DEMOLISHED)
        self.wind_down()
        self.launch(self.listing(last_price))


class Perp(Rig):
    """A tick of 1 and a lot of 0.01. There are no fees and no funding unless asked for."""

    base_decimals, quote_decimals = 8, 6
    FUNDS = usd(1_000_000)

    def __init__(self, chain, mark=50_000, traders=5, fees=NO_FEES, funding=NO_FUNDING, **more):
        product = {name: more.pop(name) for name in ("max_leverage", "tiers") if name in more}
        super().__init__(chain, **more)
        self.product = PerpetualTerms(0, self.base_decimals, funding=funding, **product)
        self.terms = Terms(ONE, 10**6, **fees)
        self.launch(self.listing(mark))
        self.fund(range(traders), self.FUNDS, self.quote)
        self.set_mark(mark)

    def listing(self, mark=50_000, **product):
        return Listing(
            replace(self.product, **product), self.quote.address, self.terms, price(mark)
        )

    def set_mark(self, mark):
        self.mark = mark
        self.oracle.publish(GOVERNOR, {0: price(mark), 1: price(mark)})

    def wait(self, milliseconds):
        """Time passes, and the price stays fresh."""
        pass_time(self.chain, milliseconds)
        self.set_mark(self.mark)

    def open(self, long, short, quantity, long_margin, short_margin):
        """Opens two positions against each other at the mark."""
        self.trade(
            self.order(long, BUY, quantity, self.mark, margin=long_margin),
            self.order(short, SELL, quantity, self.mark, margin=short_margin),
        )

    def reduce(self, trader, side, quantity, limit, kind=LIMIT):
        return self.order(trader, side, quantity, limit, kind, reduce_only=True)

    def perp(self):
        return self.exchange.perpetual(self.market)

    def position(self, trader):
        return self.exchange.position(self.market, sub(trader))

    def holding(self, trader):
        """A position's side, size, cost and margin, in whole tokens."""
        held = self.position(trader)
        if held is None:
            return None
        cost, margin = (Decimal(amount).scaleb(-6) for amount in (held.cost, held.margin))
        return held.side, Decimal(held.size).scaleb(-8), cost, margin

    def gain(self, trader):
        """How far a trader's balance has moved from what was deposited."""
        return Decimal(self.balance(trader)[0] - self.FUNDS).scaleb(-6)

    def insure(self, amount):
        self.fund([99], usd(amount), self.quote)
        self.exchange.top_up_insurance(TRADER, self.market, 99, usd(amount))

    def liquidate(self, trader, steps=DEFAULT_STEPS):
        return self.exchange.liquidate(KEEPER, self.market, sub(trader), steps)
