//! The signals that end a run in good order.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::{Failure, Result};

/// From now on SIGINT, SIGTERM and SIGHUP only set the flag. A second SIGINT or SIGTERM ends the process at once.
pub fn catch_signals(stop: &Arc<AtomicBool>) -> Result<()> {
    let register = || {
        let was_asked = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, was_asked.clone())?;
            flag::register(signal, was_asked.clone())?;
            flag::register(signal, stop.clone())?;
        }
        #[cfg(unix)]
        if !ignores_hangup() {
            flag::register(signal_hook::consts::SIGHUP, stop.clone())?;
        }
        std::io::Result::Ok(())
    };
    register().map_err(|error| Failure::Error(format!("cannot catch signals: {error}")))
}

/// Whether `nohup` has started the process, which must then outlive its terminal. Only Linux tells, in a mask.
#[cfg(unix)]
fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal_hook::consts::SIGHUP - 1) & 1 == 1)
}
