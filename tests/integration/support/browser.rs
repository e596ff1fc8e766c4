//! Headless Chromium and Firefox, driven on loopback: the one through chromedriver, the other through its own Marionette.
//!
//! Marionette has the commands of WebDriver. Each goes over a socket as its length, a colon, and JSON.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use serde_json::{Value, json};

use super::Folder;
use super::http::Server;

pub const TAB: char = '\u{e004}';
pub const ENTER: char = '\u{e007}';
pub const DOWN: char = '\u{e015}';

/// How long an element is waited for, in milliseconds.
const PATIENCE: u64 = 60_000;

/// Runs a test in each browser. They are heavy, so only one is open at a time.
pub fn in_each_browser(test: impl Fn(&Browser)) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    for (name, start) in [("Chromium", Browser::chromium as fn() -> Browser), ("Firefox", Browser::firefox)] {
        println!("in {name}");
        let browser = start();
        browser.command("SetTimeouts", json!({ "implicit": PATIENCE, "script": PATIENCE }));
        browser.command("SetWindowRect", json!({ "width": 1280, "height": 900 }));
        test(&browser);
    }
}

pub enum Browser {
    Chromium { driver: Server, session: String },
    Firefox { process: Child, socket: TcpStream, _profile: Folder },
}

fn receive(socket: &TcpStream) -> Value {
    // Marionette sends one message for each command, so the buffer never holds a part of the next.
    let mut reader = BufReader::new(socket);
    let mut length = Vec::new();
    reader.read_until(b':', &mut length).unwrap();
    let mut message = vec![0; str::from_utf8(&length).unwrap().trim_end_matches(':').parse().unwrap()];
    reader.read_exact(&mut message).unwrap();
    serde_json::from_slice(&message).unwrap()
}

impl Browser {
    fn chromium() -> Browser {
        let mut flags = vec!["--headless", "--disable-background-networking"];
        // Chromium does not start as root with its sandbox.
        if Command::new("id").arg("-u").output().is_ok_and(|user| user.stdout == b"0\n") {
            flags.push("--no-sandbox");
        }
        let driver = Server::chromedriver();
        let wishes = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } });
        let reply: Value = serde_json::from_str(&driver.ask("POST /session", "", &wishes.to_string()).1).unwrap();
        Browser::Chromium { session: format!("/session/{}", reply["value"]["sessionId"].as_str().unwrap()), driver }
    }

    fn firefox() -> Browser {
        let profile = Folder::new();
        // It takes a free port, and looks up no name.
        profile.write("user.js", "user_pref('marionette.port', 0);\nuser_pref('network.dns.disabled', true);\n");
        let process = Command::new("firefox-esr")
            .args(["--headless", "--marionette", "--no-remote", "--profile"])
            .arg(profile.path(""))
            .env("HOME", profile.path(""))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let port = (0..PATIENCE / 100).find_map(|_| {
            std::thread::sleep(Duration::from_millis(100));
            std::fs::read_to_string(profile.path("MarionetteActivePort")).ok()?.trim().parse::<u16>().ok()
        });
        let socket = TcpStream::connect(("127.0.0.1", port.expect("Firefox starts"))).unwrap();
        receive(&socket);
        let browser = Browser::Firefox { process, socket, _profile: profile };
        browser.command("NewSession", json!({}));
        browser
    }

    /// `name` is Marionette's. An element is given as `id`.
    pub fn command(&self, name: &str, body: Value) -> Value {
        match self {
            Browser::Chromium { driver, session } => {
                let id = body["id"].as_str().unwrap_or_default();
                let path = match name {
                    "SetTimeouts" => "timeouts".into(),
                    "SetWindowRect" => "window/rect".into(),
                    "Navigate" => "url".into(),
                    "FindElement" => "element".into(),
                    "ElementClick" => format!("element/{id}/click"),
                    "ElementSendKeys" => format!("element/{id}/value"),
                    "ExecuteScript" => "execute/sync".into(),
                    "PerformActions" => "actions".into(),
                    _ => name.to_lowercase(),
                };
                let (status, reply) = driver.ask(&format!("POST {session}/{path}"), "", &body.to_string());
                assert_eq!(status, 200, "{name} {:.300}: {reply:.300}", body.to_string());
                serde_json::from_str::<Value>(&reply).unwrap()["value"].take()
            }
            Browser::Firefox { socket, .. } => {
                let message = json!([0, 1, format!("WebDriver:{name}"), body]).to_string();
                (&*socket).write_all(format!("{}:{message}", message.len()).as_bytes()).unwrap();
                let mut reply = receive(socket);
                assert!(reply[2].is_null(), "{message:.300}: {}", reply[2]["message"]);
                reply[3]["value"].take()
            }
        }
    }

    pub fn open(&self, url: &str) {
        self.command("Navigate", json!({ "url": url }));
    }

    /// Waits for an element, and returns its id. A selector that starts with `/` is XPath.
    pub fn find(&self, selector: &str) -> Value {
        let using = if selector.starts_with('/') { "xpath" } else { "css selector" };
        let found = self.command("FindElement", json!({ "using": using, "value": selector }));
        found.as_object().unwrap().values().next().unwrap().clone()
    }

    /// Waits until the element of this id holds this text, which has no apostrophe.
    pub fn see(&self, id: &str, text: &str) {
        self.find(&format!("//*[@id='{id}'][contains(., '{text}')][not(ancestor::*[@inert])]"));
    }

    pub fn click(&self, selector: &str) {
        self.command("ElementClick", json!({ "id": self.find(selector) }));
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.command("ElementSendKeys", json!({ "id": self.find(selector), "text": text }));
    }

    /// A promise that it returns is waited for.
    pub fn script(&self, script: &str) -> Value {
        self.command("ExecuteScript", json!({ "script": script, "args": [] }))
    }

    /// The text of a field.
    pub fn value(&self, selector: &str) -> String {
        self.script(&format!("return document.querySelector({}).value", json!(selector))).as_str().unwrap().into()
    }

    /// Waits for an element, and returns the text of each that matches.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        self.find(selector);
        let script =
            format!("return [...document.querySelectorAll({})].map(found => found.textContent)", json!(selector));
        serde_json::from_value(self.script(&script)).unwrap()
    }

    /// Waits for a table, and returns each row as its cells with `|` between them.
    pub fn rows(&self, selector: &str) -> Vec<String> {
        self.find(&format!("{selector} tr"));
        let rows = format!("[...document.querySelector({}).querySelectorAll('tr')]", json!(selector));
        let script = format!("return {rows}.map(row => [...row.cells].map(cell => cell.textContent.trim()).join('|'))");
        serde_json::from_value(self.script(&script)).unwrap()
    }

    pub fn press(&self, keys: impl IntoIterator<Item = char>) {
        let strokes =
            keys.into_iter().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        let keyboard = json!({ "type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes) });
        self.command("PerformActions", json!({ "actions": [keyboard] }));
    }

    /// Selects a text in an editor, and types another over it.
    pub fn replace(&self, editor: &str, old: &str, new: &str) {
        self.script(&format!(
            "const editor = document.getElementById('{editor}'), at = editor.value.indexOf('{old}');
             editor.focus();
             editor.setSelectionRange(at, at + {})",
            old.len()
        ));
        self.press(new.chars());
    }

    /// Drops files on the page, all at once.
    pub fn drop_files(&self, files: &[(&str, &[u8])]) {
        // Firefox gives an event that a script makes a transfer of its own, so the files are set on the event.
        let script = "const files = arguments[0].map(([name, bytes]) => new File([new Uint8Array(bytes)], name));
                      const drop = new Event('drop', { bubbles: true, cancelable: true });
                      document.body.dispatchEvent(Object.assign(drop, { dataTransfer: { files } }))";
        self.command("ExecuteScript", json!({ "script": script, "args": [files] }));
    }

    /// From now on, a file that the page saves is kept for [`Browser::saved`], and is not written to the disk.
    pub fn catch_downloads(&self) {
        self.script(
            "const blobs = new Map(), address = URL.createObjectURL;
             URL.createObjectURL = blob => { const made = address(blob); blobs.set(made, blob); return made; };
             HTMLAnchorElement.prototype.click = async function () {
                 const kept = Object.assign(document.createElement('output'), { name: this.download, hidden: true });
                 kept.textContent = await blobs.get(this.href).text();
                 document.body.append(kept);
             };",
        );
    }

    /// Waits for the file of this name.
    pub fn saved(&self, name: &str) -> String {
        self.texts(&format!("output[name='{name}']")).remove(0)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        match self {
            Browser::Chromium { driver, session } => _ = driver.ask(&format!("DELETE {session}"), "", ""),
            Browser::Firefox { process, .. } => {
                _ = process.kill();
                _ = process.wait();
            }
        }
    }
}
