#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| portent::testing::objects(bytes));
