//! A PSP22 token for development, with the metadata, mintable and burnable extensions.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

#[ink::contract]
mod token {
    use ink::prelude::{string::String, vec::Vec};
    use ink::storage::Mapping;
    use tarn_common::token::Psp22Error;

    type Result<T> = core::result::Result<T, Psp22Error>;

    #[ink(storage)]
    pub struct Token {
        symbol: String,
        decimals: u8,
        minter: AccountId,
        supply: u128,
        balances: Mapping<AccountId, u128>,
        allowances: Mapping<(AccountId, AccountId), u128>,
    }

    #[ink(event)]
    pub struct Transfer {
        #[ink(topic)]
        from: Option<AccountId>,
        #[ink(topic)]
        to: Option<AccountId>,
        value: u128,
    }

    #[ink(event)]
    pub struct Approval {
        #[ink(topic)]
        owner: AccountId,
        #[ink(topic)]
        spender: AccountId,
        amount: u128,
    }

    // Selectors are those of the standard: the hash of `PSP22::transfer`, and so on.
    impl Token {
        /// The caller becomes the minter.
        #[ink(constructor)]
        pub fn new(symbol: String, decimals: u8, holders: Vec<(AccountId, u128)>) -> Result<Self> {
            let mut token = Self {
                symbol,
                decimals,
                minter: Self::env().caller(),
                supply: 0,
                balances: Mapping::new(),
                allowances: Mapping::new(),
            };
            for (holder, value) in holders {
                token.mint(holder, value)?;
            }
            Ok(token)
        }

        #[ink(message, selector = 0x34205be5)]
        pub fn token_symbol(&self) -> Option<String> {
            Some(self.symbol.clone())
        }

        #[ink(message, selector = 0x3d261bd4)]
        pub fn token_name(&self) -> Option<String> {
            self.token_symbol()
        }

        #[ink(message, selector = 0x7271b782)]
        pub fn token_decimals(&self) -> u8 {
            self.decimals
        }

        #[ink(message, selector = 0x162df8c2)]
        pub fn total_supply(&self) -> u128 {
            self.supply
        }

        #[ink(message, selector = 0x6568382f)]
        pub fn balance_of(&self, owner: AccountId) -> u128 {
            self.balances.get(owner).unwrap_or(0)
        }

        #[ink(message, selector = 0x4d47d921)]
        pub fn allowance(&self, owner: AccountId, spender: AccountId) -> u128 {
            self.allowances.get((owner, spender)).unwrap_or(0)
        }

        #[ink(message, selector = 0xdb20f9f5)]
        pub fn transfer(&mut self, to: AccountId, value: u128, _data: Vec<u8>) -> Result<()> {
            self.shift(Some(self.env().caller()), Some(to), value)
        }

        #[ink(message, selector = 0x54b3c76e)]
        pub fn transfer_from(
            &mut self,
            from: AccountId,
            to: AccountId,
            value: u128,
            _data: Vec<u8>,
        ) -> Result<()> {
            let spender = self.env().caller();
            if spender != from {
                let left = self.allowance(from, spender).checked_sub(value);
                self.allow(
                    from,
                    spender,
                    left.ok_or(Psp22Error::InsufficientAllowance)?,
                );
            }
            self.shift(Some(from), Some(to), value)
        }

        #[ink(message, selector = 0xb20f1bbd)]
        pub fn approve(&mut self, spender: AccountId, value: u128) -> Result<()> {
            self.allow(self.env().caller(), spender, value);
            Ok(())
        }

        #[ink(message, selector = 0x96d6b57a)]
        pub fn increase_allowance(&mut self, spender: AccountId, delta: u128) -> Result<()> {
            let allowed = self.allowance(self.env().caller(), spender);
            self.approve(spender, allowed.saturating_add(delta))
        }

        #[ink(message, selector = 0xfecb57d5)]
        pub fn decrease_allowance(&mut self, spender: AccountId, delta: u128) -> Result<()> {
            let left = self
                .allowance(self.env().caller(), spender)
                .checked_sub(delta);
            self.approve(spender, left.ok_or(Psp22Error::InsufficientAllowance)?)
        }

        /// Minter only.
        #[ink(message, selector = 0xfc3c75d4)]
        pub fn mint(&mut self, to: AccountId, value: u128) -> Result<()> {
            if self.env().caller() != self.minter {
                return Err(Psp22Error::Custom("only the minter may mint".into()));
            }
            let supply = self.supply.checked_add(value);
            self.supply = supply.ok_or(Psp22Error::Custom("the supply would overflow".into()))?;
            self.shift(None, Some(to), value)
        }

        /// Destroys tokens of the caller's own.
        #[ink(message, selector = 0x7a9da510)]
        pub fn burn(&mut self, value: u128) -> Result<()> {
            self.shift(Some(self.env().caller()), None, value)?;
            self.supply -= value; // The balance just debited was part of the supply.
            Ok(())
        }

        fn allow(&mut self, owner: AccountId, spender: AccountId, amount: u128) {
            if amount == 0 {
                self.allowances.remove((owner, spender));
            } else {
                self.allowances.insert((owner, spender), &amount);
            }
            self.env().emit_event(Approval {
                owner,
                spender,
                amount,
            });
        }

        fn shift(
            &mut self,
            from: Option<AccountId>,
            to: Option<AccountId>,
            value: u128,
        ) -> Result<()> {
            if let Some(from) = from {
                let left = self.balance_of(from).checked_sub(value);
                self.balances
                    .insert(from, &left.ok_or(Psp22Error::InsufficientBalance)?);
            }
            if let Some(to) = to {
                // No balance can pass the supply, which is checked when minting.
                self.balances.insert(to, &(self.balance_of(to) + value));
            }
            self.env().emit_event(Transfer { from, to, value });
            Ok(())
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[ink::test]
        fn a_failed_transfer_from_moves_nothing() {
            let accounts = ink::env::test::default_accounts::<ink::env::DefaultEnvironment>();
            let mut token = Token::new("T".into(), 6, vec![(accounts.bob, 10)]).unwrap();
            let refused = token.transfer_from(accounts.bob, accounts.alice, 1, vec![]);
            assert_eq!(refused, Err(Psp22Error::InsufficientAllowance));
            assert_eq!(
                (token.balance_of(accounts.bob), token.total_supply()),
                (10, 10)
            );
        }
    }
}
