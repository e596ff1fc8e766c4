//! The guard: it judges each call of an agent before the call is made.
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
