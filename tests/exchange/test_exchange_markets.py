"""Launching, changing and closing markets."""

from itertools import product

from exchange_invariants import check
from exchange_rig import BUY, GOVERNOR, KEEPER, MARKET, SELL, TRADER, Perp, Spot, percent, price
from msgspec.structs import replace

from support.chains import rejected
from tarn.chain.exchange_types import (
    ONE,
    PREMIUM_INDEX,
    TRADE_TWAP,
    Calendar,
    OrderState,
    Status,
    Tier,
)
from tarn.chain.token import Token

ACTIVE, PAUSED, SUSPENDED, DEMOLISHED = Status


def test_an_instant_launch_pays_the_community_pool(chain):
    rig = Spot(chain)
    listing = replace(rig.listing(), product=rig.quote.address, quote=rig.base.address)
    with rejected("ListingFeeUnpaid"):
        rig.exchange.instant_launch(KEEPER, listing)
    market = rig.exchange.market(rig.exchange.instant_launch(TRADER, listing))
    assert (market.id, market.admin, market.status) == (1, TRADER.public, ACTIVE)
    assert rig.base.balance_of(GOVERNOR.public) == 20
    with rejected("MarketExists"):
        rig.exchange.instant_launch(TRADER, listing)
    assert rig.base.balance_of(GOVERNOR.public) == 20
    check(rig)


def test_unsound_listings_are_refused(chain):
    rig = Perp(chain)
    spot = replace(rig.listing(), product=rig.base.address)
    too_fine = Token.create(chain, GOVERNOR, "FINE", 19).address

    def funding(terms, **changes):
        return rig.listing(feed=1, funding=replace(terms, **changes))

    for name, listing in [
        ("MarketExists", rig.listing()),
        ("SameToken", replace(spot, product=rig.quote.address)),
        ("UnsupportedToken", replace(spot, product=too_fine)),
        ("UnsupportedToken", replace(spot, product=KEEPER.public)),
        ("UnsupportedToken", rig.listing(feed=1, base_decimals=19)),
        ("InvalidIncrements", replace(spot, terms=replace(rig.terms, lot=150))),
        ("InvalidIncrements", replace(spot, terms=replace(rig.terms, tick=0))),
        ("InvalidFees", replace(spot, terms=replace(rig.terms, maker_fee=1))),
        ("InvalidFees", replace(spot, terms=replace(rig.terms, taker_fee=percent(11)))),
        ("OffTick", replace(spot, last_price=price("1.5"))),
        ("QuoteNotAllowed", replace(rig.listing(), quote=rig.base.address)),
        ("FeedNotAllowed", rig.listing(feed=2)),
        ("InvalidTiers", rig.listing(feed=1, max_leverage=126)),
        ("InvalidTiers", rig.listing(feed=1, tiers=[Tier(1_000, 10, percent(10))])),
        ("InvalidFunding", funding(TRADE_TWAP, period_ms=None)),
        ("InvalidFunding", funding(TRADE_TWAP, period_ms=0)),
        ("InvalidCalendar", funding(PREMIUM_INDEX, calendar=Calendar(range(129)))),
    ]:
        with rejected(name):
            rig.exchange.instant_launch(TRADER, listing)
    assert len(rig.exchange.markets()) == 1


def test_governed_messages_are_for_governance_alone(chain):
    rig = Perp(chain)
    exchange, parameters = rig.exchange, rig.exchange.config().parameters
    for call in [
        exchange.launch_call(rig.listing(feed=1), KEEPER.public),
        exchange.set_status_call(0, PAUSED),
        exchange.force_close_call(0),
        exchange.set_parameters_call(parameters),
        exchange.allow_quote_call(None, True),
        exchange.allow_feed_call(5, True),
        exchange.pay_out_fees_call(0, KEEPER.public),
    ]:
        with rejected("NotGovernance"):
            exchange.submit(KEEPER, [call])
    for call in [
        exchange.update_market_call(0, rig.terms),
        exchange.set_calendar_call(0, Calendar()),
    ]:
        with rejected("NotAdmin"):
            exchange.submit(TRADER, [call])
        exchange.submit(KEEPER, [call])
        rig.govern(call)

    rig.govern(exchange.allow_quote_call(None, True))
    rig.govern(exchange.allow_feed_call(1, False))
    assert (exchange.config().quotes, exchange.config().feeds) == ([rig.quote.address, None], [0])
    for bad in [{"band": ONE + 1}, {"max_fills_per_block": 0}, {"atomic_multiplier": ONE - 1}]:
        with rejected("InvalidParameters"):
            rig.set_parameters(**bad)


def test_status_changes_follow_the_table(embedded):
    rig = Spot(embedded)
    allowed = {
        ACTIVE: {PAUSED, SUSPENDED},
        PAUSED: {ACTIVE, SUSPENDED, DEMOLISHED},
        SUSPENDED: {ACTIVE, PAUSED, DEMOLISHED},
        DEMOLISHED: set(),
    }
    routes = {
        ACTIVE: [],
        PAUSED: [PAUSED],
        SUSPENDED: [SUSPENDED],
        DEMOLISHED: [PAUSED, DEMOLISHED],
    }
    for start, end in product(Status, Status):
        base = Token.create(embedded, GOVERNOR, "T", 0).address
        rig.launch(replace(rig.listing(), product=base))
        for status in routes[start]:
            rig.set_status(status)
        if end in allowed[start]:
            rig.set_status(end)
            assert rig.state().status == end
        else:
            with rejected("InvalidStatusChange"):
                rig.set_status(end)


def test_what_each_status_lets_a_trader_do(chain):
    rig = Spot(chain)
    first, second, _ = rig.place(*[rig.order(0, BUY, 5, 200)] * 2, rig.order(1, SELL, 5, 200))
    for status in (PAUSED, SUSPENDED):
        rig.set_status(status)
        with rejected("MarketNotActive"):
            rig.place(rig.order(0, BUY, 1, 100))
        with rejected("MarketNotActive"):
            rig.step(9)
        rig.exchange.withdraw(TRADER, 0, rig.quote.address, 1)
        if status == PAUSED:
            with rejected("MarketPaused"):
                rig.cancel(0, first)
    rig.cancel(0, first)
    rig.set_status(ACTIVE)
    rig.clear()
    assert rig.outcome(0, second).state == OrderState.FILLED
    check(rig)


def test_a_force_close_cancels_in_pages_and_frees_the_tick(chain):
    rig = Spot(chain, last_price=203)
    rig.trade(rig.order(0, BUY, 5, 100), rig.order(1, SELL, 5, 300))
    (pending,) = rig.place(rig.order(2, BUY, 5, 300, MARKET))
    coarser = replace(rig.terms, tick=5 * ONE)
    with rejected("BookNotEmpty"):
        rig.exchange.update_market(KEEPER, rig.market, coarser)
    rig.govern(rig.exchange.force_close_call(rig.market))
    with rejected("MarketLocked"):
        rig.set_status(ACTIVE)
    assert rig.wind_down(steps=1) == 3
    assert (rig.state().status, rig.outcome(2, pending).state) == (PAUSED, "MarketClosed")
    assert all(rig.balance(trader) == (Spot.FUNDS,) * 2 for trader in range(3))

    rig.exchange.update_market(KEEPER, rig.market, coarser)
    rig.set_status(ACTIVE)
    rig.trade(rig.order(0, BUY, 1, 250), rig.order(1, SELL, 1, 150))
    assert rig.state().last_price == price(200)
    check(rig)


def test_a_demolished_pair_can_be_listed_again_and_its_fees_paid_out(chain):
    rig = Spot(chain)
    rig.trade(rig.order(0, BUY, 20, 200), rig.order(1, SELL, 10, 200))
    rig.relaunch(200)
    assert [market.status for market in rig.exchange.markets()] == [DEMOLISHED, ACTIVE]
    assert rig.balance(0) == (Spot.FUNDS - 2_004,) * 2
    rig.govern(rig.exchange.pay_out_fees_call(0, KEEPER.public))
    assert rig.quote.balance_of(KEEPER.public) == 8
    with rejected("NothingToCollect"):
        rig.govern(rig.exchange.pay_out_fees_call(0, KEEPER.public))
    with rejected("MarketDemolished"):
        rig.exchange.update_market(KEEPER, 0, rig.terms)
    check(rig)


def test_a_new_lot_must_divide_open_positions(embedded):
    rig = Perp(embedded)
    rig.open(0, 1, "0.01", 100, 100)
    with rejected("LotSplitsPositions"):
        rig.exchange.update_market(KEEPER, rig.market, replace(rig.terms, lot=2 * 10**6))
    rig.exchange.update_market(KEEPER, rig.market, replace(rig.terms, lot=10**5))
