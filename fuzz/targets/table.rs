#![no_main]

/// The fuzzer's hook aborts at any panic, also at one in a Parquet or Arrow reader that the library turns into an error.
fn allow_caught_panics() {
    let earlier = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !portent::events::is_panic_caught() {
            earlier(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: allow_caught_panics(), |bytes: &[u8]| portent::testing::table(bytes));
