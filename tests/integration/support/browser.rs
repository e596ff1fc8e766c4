//! Headless Chromium, driven through WebDriver on loopback.

use serde_json::{Value, json};

use super::http::Server;

pub const TAB: char = '\u{e004}';
pub const ENTER: char = '\u{e007}';

pub struct Browser {
    driver: Server,
    session: String,
}

impl Browser {
    pub fn open(url: &str) -> Browser {
        let mut flags = vec!["--headless", "--disable-background-networking", "--window-size=1360,1050"];
        // Chromium does not start as root with its sandbox.
        if std::process::Command::new("id").arg("-u").output().is_ok_and(|user| user.stdout == b"0\n") {
            flags.push("--no-sandbox");
        }
        let (driver, wishes) = (
            Server::chromedriver(),
            json!({ "goog:chromeOptions": { "args": flags }, "timeouts": { "implicit": 60_000 } }),
        );
        let reply =
            driver.ask("POST /session", "", &json!({ "capabilities": { "alwaysMatch": wishes } }).to_string()).1;
        let reply: Value = serde_json::from_str(&reply).unwrap();
        let browser =
            Browser { session: format!("/session/{}", reply["value"]["sessionId"].as_str().unwrap()), driver };
        browser.post("/url", json!({ "url": url }));
        browser
    }

    pub fn post(&self, path: &str, body: Value) -> Value {
        let (status, reply) = self.driver.ask(&format!("POST {}{path}", self.session), "", &body.to_string());
        assert_eq!(status, 200, "{path} {body}: {reply}");
        serde_json::from_str::<Value>(&reply).unwrap()["value"].take()
    }

    /// Waits for an element, and returns its path. A selector that starts with `/` is XPath.
    pub fn find(&self, selector: &str) -> String {
        let using = if selector.starts_with('/') { "xpath" } else { "css selector" };
        let found = self.post("/element", json!({ "using": using, "value": selector }));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    pub fn click(&self, selector: &str) {
        self.post(&format!("{}/click", self.find(selector)), json!({}));
    }

    pub fn script(&self, script: &str) -> Value {
        self.post("/execute/sync", json!({ "script": script, "args": [] }))
    }

    /// Waits for an element, and returns its text.
    pub fn text(&self, selector: &str) -> String {
        self.find(selector);
        self.script(&format!("return document.querySelector({}).textContent", json!(selector))).as_str().unwrap().into()
    }

    pub fn press(&self, keys: impl IntoIterator<Item = char>) {
        let strokes =
            keys.into_iter().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes) }] }),
        );
    }

    /// Selects a text in an editor, and types another over it.
    pub fn replace(&self, editor: &str, old: &str, new: &str) {
        self.script(&format!("const editor = document.getElementById('{editor}'), at = editor.value.indexOf('{old}'); editor.focus(); editor.setSelectionRange(at, at + {})", old.len()));
        self.press(new.chars());
    }

    /// Drops a file on the page.
    pub fn drop_file(&self, name: &str, bytes: &[u8]) {
        let script = "const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([new Uint8Array(arguments[1])], arguments[0]));
                      document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }))";
        self.post("/execute/sync", json!({ "script": script, "args": [name, bytes] }));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.driver.ask(&format!("DELETE {}", self.session), "", "");
    }
}
