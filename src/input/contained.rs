//! The crates that read Arrow and Parquet panic on some damaged files. We catch such a panic and return an error.

use std::cell::Cell;

thread_local! {
    static IS_CONTAINED: Cell<bool> = const { Cell::new(false) };
}

/// For a panic hook: whether the library will catch the current panic, and return an [`Error`](crate::Error) for it.
///
/// The crates that read Arrow and Parquet panic on some damaged files. Rust calls the panic hook even for a panic that is
/// caught, and the default hook prints a message. The hook belongs to the application, so the library leaves it alone.
/// An application that does not want the message installs a hook like this:
///
/// ```
/// let earlier = std::panic::take_hook();
/// std::panic::set_hook(Box::new(move |panic| {
///     if !portent::events::is_panic_caught() {
///         earlier(panic);
///     }
/// }));
/// # drop(std::panic::take_hook());
/// ```
pub fn is_panic_caught() -> bool {
    IS_CONTAINED.get()
}

/// After an error, whatever `work` has changed must not be used again.
#[cfg(feature = "arrow")]
pub fn contained<T>(work: impl FnOnce() -> std::io::Result<T>) -> std::io::Result<T> {
    let was_contained = IS_CONTAINED.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    IS_CONTAINED.set(was_contained);
    outcome.unwrap_or_else(|_| Err(std::io::Error::other("it is damaged")))
}
