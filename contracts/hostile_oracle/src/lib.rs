//! An oracle that misbehaves on request, to test the contracts that read one. It is never shipped.
#![cfg_attr(not(feature = "std"), no_std, no_main)]

#[ink::contract]
mod hostile_oracle {
    use ink::env::call::{build_call, ExecutionInput, Selector};
    use ink::env::CallFlags;
    use tarn_common::oracle::OraclePrice;

    #[derive(Debug, Clone, Copy)]
    #[ink::scale_derive(Encode, Decode, TypeInfo)]
    #[cfg_attr(feature = "std", derive(ink::storage::traits::StorageLayout))]
    pub enum Trick {
        Honest,
        Stale,
        Trap,
        /// Uses up all the weight it is given.
        Spin,
        /// Sends its caller the message with this selector, and answers only if that gets through.
        CallBack([u8; 4]),
    }

    #[ink(storage)]
    pub struct HostileOracle {
        price: u128,
        trick: Trick,
    }

    impl HostileOracle {
        #[ink(constructor)]
        pub fn new(price: u128) -> Self {
            Self {
                price,
                trick: Trick::Honest,
            }
        }

        #[ink(message)]
        pub fn set(&mut self, price: u128, trick: Trick) {
            *self = Self { price, trick };
        }

        #[ink(message)]
        pub fn price(&self, _feed: u32, _max_age_ms: u64, _window: u8) -> Option<OraclePrice> {
            let answer = OraclePrice {
                index: self.price,
                mark: self.price,
            };
            match self.trick {
                Trick::Honest => Some(answer),
                Trick::Stale => None,
                Trick::Trap => panic!("asked to trap"),
                Trick::Spin => loop {
                    core::hint::black_box(self.env().block_number());
                },
                Trick::CallBack(selector) => build_call::<Environment>()
                    .call(self.env().caller())
                    .call_flags(CallFlags::ALLOW_REENTRY)
                    .exec_input(ExecutionInput::new(Selector::new(selector)))
                    .returns::<()>()
                    .try_invoke()
                    .ok()
                    .map(|_| answer),
            }
        }
    }
}
