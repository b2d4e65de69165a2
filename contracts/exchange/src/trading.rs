//! Placing and cancelling.

use crate::account::{SubAccount, Trader};
use crate::book::Resting;
use crate::desk::Desk;
use crate::error::{require, Error, Result};
use crate::events::{emit, OrdersPlaced};
use crate::history::{Cause, Trade};
use crate::market::Status;
use crate::maths::{mul_div_up, MAX_ORDER, ONE};
use crate::order::{Kind, NewOrder, Order, OrderState};

impl Desk<'_> {
    /// Returns the first order's id.
    pub fn place(&mut self, sub: SubAccount, requests: &[NewOrder]) -> Result<u64> {
        self.market.require_active()?;
        require(!requests.is_empty(), Error::ZeroAmount)?;
        self.complete_auction()?;
        if self.market.perpetual.is_some() {
            self.refresh()?;
        }
        let (market, first) = (self.market.id, self.market.last_order + 1);
        let count = requests.len() as u32;
        self.market.usage.orders += count;
        let cap = self.config.parameters.max_new_orders_per_block;
        require(self.market.usage.orders <= cap, Error::BlockFull)?;
        emit(OrdersPlaced {
            market,
            sub,
            first,
            count,
        });
        for request in requests {
            self.place_one(sub, request)?;
        }
        Ok(first)
    }

    pub fn cancel(&mut self, sub: SubAccount, ids: &[u64]) -> Result<()> {
        self.prepare_to_cancel()?;
        for &id in ids {
            let order = self.open_order(sub, id)?;
            self.close_order(order, OrderState::Cancelled)?;
        }
        Ok(())
    }

    pub fn cancel_all(&mut self, sub: SubAccount) -> Result<()> {
        self.prepare_to_cancel()?;
        let mut trader = self.trader(sub);
        self.close_all(&mut trader, OrderState::Cancelled)?;
        trader.save(&mut self.store);
        Ok(())
    }

    /// The value of an order at its limit, once its price and quantity are found sound.
    pub fn checked_cost(&self, price: u128, quantity: u128) -> Result<u128> {
        self.market.terms.ticks(price)?;
        require(quantity > 0, Error::ZeroAmount)?;
        let cost = self.market.units.value(price, quantity)?;
        require(quantity.max(cost) <= MAX_ORDER, Error::Overflow)?;
        require(quantity % self.market.terms.lot == 0, Error::OffLot)?;
        Ok(cost)
    }

    fn prepare_to_cancel(&mut self) -> Result<()> {
        match self.market.status {
            Status::Paused => Err(Error::MarketPaused),
            Status::Suspended | Status::Demolished => Ok(()),
            Status::Active => match self.complete_auction() {
                // The auction could not start, and must not trap orders while it waits.
                Err(Error::StalePrice | Error::FundingBehind) => Ok(()),
                result => result,
            },
        }
    }

    fn place_one(&mut self, sub: SubAccount, request: &NewOrder) -> Result<()> {
        let mut trader = self.trader(sub);
        trader.take_seat(&mut self.store)?;
        let order = self.admit(&mut trader, request)?;
        trader
            .account
            .hold(self.held_asset(order.side), order.held)?;
        if order.kind == Kind::Atomic {
            trader.save(&mut self.store);
            return self.trade_at_once(order);
        }
        let cap = self.config.parameters.max_open_orders;
        require(trader.seat.orders.len() < cap, Error::TooManyOpenOrders)?;
        self.enter_book(&mut trader, &order);
        trader.save(&mut self.store);
        Ok(())
    }

    /// Checks a request and works out its hold.
    fn admit(&mut self, trader: &mut Trader, request: &NewOrder) -> Result<Order> {
        let cost = self.checked_cost(request.price, request.quantity)?;
        require(request.margin <= MAX_ORDER, Error::Overflow)?;
        let terms = self.market.terms;
        // However small a position has become, its owner can close it.
        let closes_all = request.reduce_only
            && trader
                .seat
                .position
                .is_some_and(|position| position.size == request.quantity);
        require(
            cost >= terms.min_notional || closes_all,
            Error::BelowMinNotional,
        )?;
        let multiplier = match request.kind {
            Kind::Atomic => self.config.parameters.atomic_multiplier.into(),
            Kind::Limit | Kind::Market => ONE,
        };
        self.market.last_order += 1;
        let mut order = Order {
            id: self.market.last_order,
            sub: trader.sub,
            side: request.side,
            kind: request.kind,
            reduce_only: request.reduce_only,
            state: OrderState::Open,
            block: self.block,
            price: request.price,
            quantity: request.quantity,
            filled: 0,
            value: 0,
            fees: 0,
            held: 0,
            margin: request.margin,
            maker_fee: terms.maker_fee,
            taker_fee: mul_div_up(terms.taker_fee.into(), multiplier, ONE)? as u64,
            fee_prepaid: 0,
        };
        order.held = if self.market.base.is_some() {
            require(order.margin == 0 && !order.reduce_only, Error::NotPerpetual)?;
            self.spot_hold(&order, order.quantity)?
        } else {
            self.admit_perpetual(&mut trader.seat, &order, cost)?
        };
        Ok(order)
    }

    fn trade_at_once(&mut self, mut order: Order) -> Result<()> {
        let mut cursor = 0;
        let mut ending = OrderState::Expired;
        while order.remaining() > 0 {
            // Against the block's cap, the atomic order counts once however many it meets.
            let counted = u32::from(order.filled > 0);
            let mut resting = match self.next_resting(order.side, order.price, &mut cursor) {
                Resting::Order(resting) if self.may_fill(2 - counted) => resting,
                Resting::Exhausted => break,
                _ => {
                    ending = OrderState::CutShort;
                    break;
                }
            };
            if self.market.perpetual.is_some() {
                let mark = self.mark()?;
                if !self.screen(&resting, mark)? {
                    continue;
                }
            }
            let trade = Trade {
                time_ms: self.now_ms,
                cause: Cause::Atomic,
                price: resting.price,
                quantity: order.remaining().min(resting.remaining()),
            };
            self.record_trade(trade);
            self.fill(&mut resting, trade)?;
            self.fill(&mut order, trade)?;
            self.market.usage.fills -= counted;
            // Meeting its owner's own order has mixed that order's cost and margin into the
            // position, so the payout that was tested at placement no longer holds.
            if resting.sub == order.sub && !self.still_pays_out(&order) {
                ending = OrderState::FailedMargin;
                break;
            }
        }
        if self.market.perpetual.is_some() {
            self.record_premium(order.value, order.filled)?;
        }
        if order.remaining() > 0 {
            self.close_order(order, ending)?;
        }
        Ok(())
    }
}
