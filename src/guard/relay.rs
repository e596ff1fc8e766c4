//! Runs an MCP server, and carries the lines between it and the client.
//!
//! Each direction has a thread of its own, and none holds the proxy while it writes. So a side that is slow to read never
//! keeps the other from being heard.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::api::Guard;
use super::mcp::{Proxy, Routed};
use crate::error::{Error, ErrorKind, Result, fail, printable};

/// How long a server with nothing left to answer may take to end, before it is killed.
const PATIENCE: Duration = Duration::from_secs(5);

enum EndedSide {
    Client,
    Server,
}

struct RelayState {
    proxy: Mutex<Proxy>,
    client: Mutex<Box<dyn Write + Send>>,
    warn: Box<dyn Fn(&str) + Send + Sync>,
}

impl RelayState {
    /// Lets the proxy work, and tells the client what is for it. Returns the line for the server.
    ///
    /// After a panic the proxy is poisoned, and nothing more is passed on.
    fn route(&self, work: impl FnOnce(&mut Proxy) -> Routed) -> io::Result<Option<String>> {
        let failed = || io::Error::other("the guard has failed");
        let routed = work(&mut *self.proxy.lock().map_err(|_| failed())?);
        routed.warnings.iter().for_each(|warning| (self.warn)(warning));
        for line in routed.to_client {
            write_line(&mut *self.client.lock().map_err(|_| failed())?, line)?;
        }
        Ok(routed.to_server)
    }

    fn awaits_answers(&self) -> bool {
        self.proxy.lock().is_ok_and(|proxy| proxy.awaits_answers())
    }
}

fn write_line(out: &mut impl Write, line: String) -> io::Result<()> {
    out.write_all((line + "\n").as_bytes()).and_then(|()| out.flush())
}

/// Until the input ends, or `take` fails.
fn for_each_line(input: impl Read, mut take: impl FnMut(&[u8]) -> io::Result<()>) {
    let lines = BufReader::new(input).split(b'\n').map_while(io::Result::ok);
    _ = lines.filter(|line| !line.trim_ascii().is_empty()).try_for_each(|line| take(&line));
}

impl Guard {
    /// Starts an MCP server, and stands between it and a client until one of them ends.
    ///
    /// `warn` gets each refusal, each line that was not passed on, and what the server's list of tools lacks. If the
    /// server ends first, a thread stays behind until `from_client` gives a line or ends.
    ///
    /// # Errors
    ///
    /// If the server cannot be started, fails, or ends with a call unanswered.
    pub fn relay(
        self,
        server: &mut Command,
        from_client: impl Read + Send + 'static,
        to_client: impl Write + Send + 'static,
        warn: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<()> {
        let name = printable(&server.get_program().to_string_lossy()).into_owned();
        let cannot_run =
            |error: io::Error| Error::of(ErrorKind::Io, format!("cannot run the server `{name}`: {error}"));
        let mut child = server.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(cannot_run)?;
        let (mut to_server, from_server) = child.stdin.take().zip(child.stdout.take()).expect("both are pipes");
        let shared = Arc::new(RelayState {
            proxy: Mutex::new(Proxy::new(self)),
            client: Mutex::new(Box::new(to_client)),
            warn: Box::new(warn),
        });
        let (sender, endings) = channel();
        std::thread::spawn({
            let (shared, sender) = (shared.clone(), sender.clone());
            move || {
                for_each_line(from_client, |line| {
                    let line = shared.route(|proxy| proxy.client_line(line))?;
                    line.map_or(Ok(()), |line| write_line(&mut to_server, line))
                });
                _ = sender.send(EndedSide::Client);
            }
        });
        std::thread::spawn({
            let shared = shared.clone();
            move || {
                for_each_line(from_server, |line| shared.route(|proxy| proxy.server_line(line)).map(drop));
                _ = sender.send(EndedSide::Server);
            }
        });
        wait_for_end(&endings, &mut child, &shared);
        let has_left_calls = shared.awaits_answers();
        _ = shared.route(Proxy::server_ended);
        match stop(&mut child).map_err(cannot_run)? {
            Some(status) if !status.success() => fail!(Io, "the server `{name}` has failed ({status})"),
            _ if has_left_calls => fail!(Io, "the server `{name}` ended before it had answered every call"),
            _ => Ok(()),
        }
    }
}

/// Returns when the server's output ends, or when it has been idle for a while after its own exit or the client's.
fn wait_for_end(endings: &Receiver<EndedSide>, server: &mut Child, shared: &RelayState) {
    let mut has_client = true;
    let mut had_exited = false;
    loop {
        match endings.recv_timeout(PATIENCE) {
            Ok(EndedSide::Client) => has_client = false,
            Ok(EndedSide::Server) | Err(RecvTimeoutError::Disconnected) => return,
            // A process that the server has started may keep its output open.
            Err(RecvTimeoutError::Timeout) if had_exited || !has_client && !shared.awaits_answers() => return,
            Err(RecvTimeoutError::Timeout) => had_exited = matches!(server.try_wait(), Ok(Some(_))),
        }
    }
}

/// The server's exit status, or `None` if it had to be killed.
fn stop(server: &mut Child) -> io::Result<Option<std::process::ExitStatus>> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(status) = server.try_wait()? {
            return Ok(Some(status));
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    server.kill()?;
    server.wait().map(|_| None)
}
