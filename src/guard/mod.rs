//! The guard, which judges each tool call of an agent before the call is made.
//!
//! Take the rule `G !(kind = "call" & tool = "pay" & args.amount > 100)`, and a call of `pay` with `{"amount": 500}`:
//!
//! 1. `mentions` finds that the rules read `amount` as a number in a call of `pay`.
//! 2. `arguments` checks that the call has a plain number there. It would refuse `"1_000"`.
//! 3. `judge` tries the call as the next event. The rule would be permanently violated, so the call is refused, and does
//!    not join the history.
//! 4. `advice` tries other amounts, and finds that 100 is the nearest that passes.
//!
//! [`Guard`] serves an agent's own loop, and `mcp` and `relay` put it between an MCP client and a server. An event is one
//! line of JSON everywhere: the rules read their columns from that line, and the state and the log store it.

mod advice;
mod api;
mod append_only;
mod arguments;
mod decision;
mod judge;
mod mcp;
mod mentions;
mod relay;
mod tools;

pub use api::Guard;
pub use decision::{Decision, Objection};
pub use judge::SOME_TOGETHER;
pub use tools::tool_warnings;
