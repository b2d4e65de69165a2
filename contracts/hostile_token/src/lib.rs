//! A token that misbehaves on request, to test the contracts that hold tokens. It is never shipped.
//! It ignores allowances, and anyone may mint.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

#[ink::contract]
mod hostile_token {
    use ink::env::call::{build_call, ExecutionInput, Selector};
    use ink::env::CallFlags;
    use ink::prelude::vec::Vec;
    use ink::storage::{Lazy, Mapping};
    use tarn_common::token::Psp22Error;

    type Result<T> = core::result::Result<T, Psp22Error>;

    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
    pub enum Trick {
        Honest,
        /// Moves nothing and answers with a zero byte, which is both `false` and `Ok(())`.
        ReturnFalse,
        /// Fails every transfer to this account.
        Block(AccountId),
        /// Burns this percentage of every transfer.
        TakeFee(u8),
        /// Sends this input to its caller during a transfer, and fails if that call does.
        CallBack(Vec<u8>),
    }

    /// Bytes that encode as themselves.
    struct Raw<'a>(&'a [u8]);

    impl ink::scale::Encode for Raw<'_> {
        fn encode_to<T: ink::scale::Output + ?Sized>(&self, output: &mut T) {
            output.write(self.0);
        }
    }

    #[ink(storage)]
    #[derive(Default)]
    pub struct HostileToken {
        trick: Lazy<Trick>,
        balances: Mapping<AccountId, u128>,
    }

    impl HostileToken {
        #[ink(constructor)]
        pub fn new() -> Self {
            Self::default()
        }

        #[ink(message)]
        pub fn set_trick(&mut self, trick: Trick) {
            self.trick.set(&trick);
        }

        #[ink(message, selector = 0xfc3c75d4)]
        pub fn mint(&mut self, to: AccountId, value: u128) {
            self.balances.insert(to, &(self.balance_of(to) + value));
        }

        #[ink(message, selector = 0x6568382f)]
        pub fn balance_of(&self, owner: AccountId) -> u128 {
            self.balances.get(owner).unwrap_or(0)
        }

        #[ink(message, selector = 0x4d47d921)]
        pub fn allowance(&self, _owner: AccountId, _spender: AccountId) -> u128 {
            u128::MAX
        }

        #[ink(message, selector = 0xb20f1bbd)]
        pub fn approve(&mut self, _spender: AccountId, _value: u128) -> Result<()> {
            Ok(())
        }

        #[ink(message, selector = 0xdb20f9f5)]
        pub fn transfer(&mut self, to: AccountId, value: u128, data: Vec<u8>) -> Result<()> {
            self.transfer_from(self.env().caller(), to, value, data)
        }

        #[ink(message, selector = 0x54b3c76e)]
        pub fn transfer_from(
            &mut self,
            from: AccountId,
            to: AccountId,
            value: u128,
            _data: Vec<u8>,
        ) -> Result<()> {
            let mut arriving = value;
            match self.trick.get().unwrap_or(Trick::Honest) {
                Trick::ReturnFalse => return Ok(()),
                Trick::Block(account) if account == to => {
                    return Err(Psp22Error::ZeroRecipientAddress)
                }
                Trick::TakeFee(percent) => arriving -= value * u128::from(percent) / 100,
                Trick::CallBack(input) => self.call_back(&input)?,
                Trick::Honest | Trick::Block(_) => {}
            }
            let left = self.balance_of(from).checked_sub(value);
            self.balances
                .insert(from, &left.ok_or(Psp22Error::InsufficientBalance)?);
            self.mint(to, arriving);
            Ok(())
        }

        fn call_back(&self, input: &[u8]) -> Result<()> {
            let (selector, arguments) = input.split_first_chunk().expect("input has a selector");
            build_call::<Environment>()
                .call(self.env().caller())
                .call_flags(CallFlags::ALLOW_REENTRY)
                .exec_input(ExecutionInput::new(Selector::new(*selector)).push_arg(Raw(arguments)))
                .returns::<()>()
                .try_invoke()
                .map(|_| ())
                .map_err(|_| Psp22Error::Custom("the call back was refused".into()))
        }
    }
}
