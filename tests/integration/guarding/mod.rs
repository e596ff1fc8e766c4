//! The guard of an agent: its decisions, its files, and the command between an MCP client and a server.
#![cfg(feature = "cli")]

mod decisions;
#[cfg(unix)]
mod protocol;

const HEAD: &str = r#"
    var kind, tool, text: string default ""
    var args, result: json
    def call(t) = kind = "call" & tool = t
"#;

const MODEST: &str = r#"property modest: G !(call("pay") & args.amount > 100)"#;

const NO_LEAK: &str = r#"property no_leak: G (call("mail") -> !O call("read_secret")) else "A secret was read.""#;
