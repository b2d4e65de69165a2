//! What a spot order holds, and what its fills move.

use crate::account::Trader;
use crate::desk::Desk;
use crate::error::Result;
use crate::maths::Side;
use crate::order::Order;
use tarn_common::token::Asset;

impl Desk<'_> {
    pub fn held_asset(&self, side: Side) -> Asset {
        match (side, self.market.base) {
            (Side::Sell, Some(base)) => base,
            _ => self.market.quote,
        }
    }

    /// What `quantity` of an order must hold.
    pub fn spot_hold(&self, order: &Order, quantity: u128) -> Result<u128> {
        Ok(match order.side {
            Side::Buy => {
                let cost = self.market.units.value(order.price, quantity)?;
                cost + order.fee_hold(cost)
            }
            Side::Sell => quantity,
        })
    }

    /// Returns the fee, which is always paid in full.
    pub fn settle_spot(
        &mut self,
        trader: &mut Trader,
        order: &mut Order,
        base: Asset,
        quantity: u128,
        value: u128,
        fee: u128,
    ) -> Result<u128> {
        let quote = self.market.quote;
        let ((given, spent), (taken, received)) = match order.side {
            Side::Buy => ((quote, value + fee), (base, quantity)),
            Side::Sell => ((base, quantity), (quote, value - fee)),
        };
        let unspent = order.held - spent;
        order.held = unspent.min(self.spot_hold(order, order.remaining() - quantity)?);
        trader.account.spend_held(given, spent);
        trader.release(given, unspent - order.held);
        trader.credit(taken, received);
        self.market.fee_pool += fee;
        Ok(fee)
    }
}
