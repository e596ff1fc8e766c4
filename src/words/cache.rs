//! Asks the processor to bring a value into its cache. Nothing here changes any result.
//!
//! A plain read does that too, but the processor can run only a few hundred instructions past a read that waits. So on
//! x86 this uses the instruction made for it, which nothing waits for.

/// Fetches the line of the cache in which a value begins.
#[inline(always)]
pub fn prefetch<T: Copy>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    safe_arch::prefetch_t0(value);
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*value);
}

/// The same for a field that cannot simply be read, such as a `Vec`. It does nothing on other processors.
#[inline(always)]
pub fn prefetch_field<T>(_field: &T) {
    #[cfg(target_arch = "x86_64")]
    safe_arch::prefetch_t0(_field);
}
