"""What must hold after every call, checked from outside through the views."""

from collections import Counter

from exchange_rig import BUY, KEEPER, SELL, sub

from tarn.chain.exchange_types import Kind, Phase, Status, SubAccount


def check(rig):
    exchange = rig.exchange
    markets = exchange.markets()
    subs = [*(sub(trader) for trader in rig.traders), SubAccount(KEEPER.public)]
    accounts = {one: exchange.account(one) for one in subs}
    orders = {market.id: [] for market in markets}
    for one, account in accounts.items():
        for seat in account.seats:
            listed = exchange.open_orders(seat.market, one) if seat.open_orders else []
            assert len(listed) == seat.open_orders
            orders[seat.market] += listed

    owed, held = Counter(), Counter()
    for market in markets:
        _check_book(exchange, market, orders[market.id])
        owed[market.quote] += market.fee_pool
        for order in orders[market.id]:
            in_base = market.feed is None and order.side == SELL
            held[order.sub, market.base if in_base else market.quote] += order.held
        if market.feed is not None:
            perp = exchange.perpetual(market.id)
            owed[market.quote] += perp.pool + perp.insurance
            everyone = [*accounts.values(), exchange.account(perp.fund)]
            seats = [seat for one in everyone for seat in one.seats if seat.market == market.id]
            _check_perpetual(exchange, market, perp, orders[market.id], seats)

    settling = any(market.phase == Phase.SETTLING for market in markets)
    for token in (rig.base, rig.quote):
        for one, account in accounts.items():
            balance = account.balance(token.address)
            owed[token.address] += balance.total
            locked = balance.total - balance.available - held[one, token.address]
            assert locked >= 0 if settling else locked == 0
        holding = token.balance_of(exchange.address)
        assert holding == exchange.custody(token.address)
        # Halfway through a spot auction, buyers have been paid what sellers have yet to give.
        if not any(market.phase == Phase.SETTLING and market.feed is None for market in markets):
            assert holding == owed[token.address]


def _check_book(exchange, market, orders):
    assert market.open_orders == len(orders)
    for side in (BUY, SELL):
        levels = Counter()
        for order in orders:
            levels[order.price] += order.remaining * (order.side == side)
        depth = [(level.price, level.quantity) for level in exchange.depth(market.id, side, 999)]
        assert depth == sorted((+levels).items(), reverse=side == BUY)
    for order in orders:
        assert order.remaining > 0 and order.remaining % market.terms.lot == 0
    if market.winding_down:
        return
    assert market.status != Status.DEMOLISHED or not orders
    resting = [order for order in orders if order.block != market.batch]
    assert all(order.kind == Kind.LIMIT for order in resting)
    bids, asks = ([one.price for one in resting if one.side == side] for side in (BUY, SELL))
    assert not (bids and asks) or max(bids) < min(asks)


def _check_perpetual(exchange, market, perp, orders, seats):
    positions = {position.sub: position for position in exchange.positions(market.id)}
    assert len(positions) == sum(seat.has_position for seat in seats)
    assert perp.claims == sum(seat.claim for seat in seats)
    for side, count, size in [
        (BUY, perp.longs, perp.long_size),
        (SELL, perp.shorts, perp.short_size),
    ]:
        sizes = [position.size for position in positions.values() if position.side == side]
        assert (len(sizes), sum(sizes)) == (count, size)
    for order in orders:
        if order.reduce_only:
            position = positions[order.sub]
            assert order.side != position.side and order.held == 0
            assert position.closing_quantity <= position.size
    for position in positions.values():
        closing = (one for one in orders if one.sub == position.sub and one.side != position.side)
        assert position.closing_quantity == sum(order.remaining for order in closing)
    if market.status == Status.DEMOLISHED:
        assert market.winding_down or not positions
    elif market.phase != Phase.SETTLING:
        assert perp.long_size == perp.short_size
        backed = sum(
            one.margin - (one.cost if one.side == BUY else -one.cost) for one in positions.values()
        )
        # Dust is at most a unit for each time that funding was settled.
        assert 0 <= perp.pool - perp.claims + perp.bad_debt - backed < 2_000
