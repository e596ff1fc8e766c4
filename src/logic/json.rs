//! JSON text to a [`Document`].

use super::json_scanner::{Container, JsonSink, ScanFailure, scan_whole, unescaped};
use super::{Document, Rat};

pub fn parse_value(text: &str) -> Result<Document, ScanFailure> {
    let mut builder = TreeBuilder::default();
    scan_whole(text.as_bytes(), text.len(), &mut builder, None)?;
    Ok(builder.open_parts.pop().unwrap_or_default())
}

/// `None` unless the text is a JSON number, without spaces around it.
pub fn parse_number(text: &str) -> Option<Rat> {
    let may_be_number = matches!(text.as_bytes(), [b'-' | b'0'..=b'9', .., b'0'..=b'9'] | [b'0'..=b'9']);
    match may_be_number.then(|| parse_value(text))? {
        Ok(Document::Number(number)) => Some(number),
        _ => None,
    }
}

#[derive(Default)]
struct TreeBuilder {
    /// The keys and values so far of all lists and objects that are still open.
    open_parts: Vec<Document>,
}

impl JsonSink for TreeBuilder {
    fn null(&mut self) {
        self.open_parts.push(Document::Null);
    }

    fn truth(&mut self, truth: bool) {
        self.open_parts.push(Document::Bool(truth));
    }

    fn decimal(&mut self, units: i64, places: u32) {
        self.number(Rat::ratio(units.into(), 10i128.pow(places)));
    }

    fn number(&mut self, number: Rat) {
        self.open_parts.push(Document::Number(number));
    }

    fn plain_text(&mut self, rest: &[u8], length: usize) {
        self.open_parts.push(Document::text(&String::from_utf8_lossy(&rest[..length])));
    }

    fn escaped_text(&mut self, written: &[u8]) {
        self.open_parts.push(Document::text(&unescaped(written)));
    }

    fn open(&mut self) -> usize {
        self.open_parts.len()
    }

    fn close(&mut self, opened: usize, container: Container) {
        let document = Document::container(self.open_parts.drain(opened..), container != Container::List);
        self.open_parts.push(document);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits::DOCUMENT_DEPTH;

    #[test]
    fn numbers_are_exact_and_the_order_of_keys_does_not_count() {
        let text = r#" {"b": [1.0, -0.10, 1e2, 25E-1, 9007199254740993123456], "a": 1, "a": "é\u00e9\n", "c": {}} "#;
        let compact = r#"{"a":"éé\n","b":[1,-0.1,100,2.5,9007199254740993123456],"c":{}}"#;
        assert_eq!(Document::from_cell(text).unwrap().to_string(), compact);
        assert_eq!(Document::from_cell(text), Document::from_cell(compact));
    }

    #[test]
    fn what_is_no_json_is_text() {
        for text in ["007", "1.", "[1,]", "[,1]", "[1 2]", "{a:1}", "\"a", "\"\\é\"", "nul", "1 2", "5e123456ab", "-"]
        {
            assert_eq!(Document::from_cell(text), Some(Document::text(text)));
        }
    }

    #[test]
    fn what_earlier_objects_looked_like_changes_no_result() {
        let texts = [
            r#"{"a": 1, "b": {"a": 2, "c": [{"d": 3}, {"d": 4, "d": 5}]}}"#,
            r#"{"a": 1, "a": {"a": 2}}"#,
            r#"{"a":  1, "b": 2 }"#,
            r#"{"b": 1, "\u0062": 2, "a key of more than sixteen bytes": 3}"#,
            r#"{"b": 1, "a key of more than sixteen bites": 3}"#,
            r#"{"b": 1, "a key of more than sixteen bytes": 3}"#,
            r#"{"a": 1}"#,
            r#"{"a": 01}"#,
            r#"{"a": 1, "b": }"#,
            r#"{"a": 1{"a": 1}"#,
            r#"{"a": 1,}"#,
            r#"{, "b": 1}"#,
            r#"{"a": }"#,
            r#"[{}, { }, {"a": 1234567}, {"a": 12345678}, {"a": 1.5}, {"a": 1e2}]"#,
        ];
        let plain = |text: &str| serde_json::from_str::<serde_json::Value>(text).is_ok();
        for (earlier, text) in texts.iter().flat_map(|earlier| texts.map(|text| (earlier, text))) {
            let mut layouts = Default::default();
            let mut scan = |text: &str| {
                let mut builder = TreeBuilder::default();
                let padded = format!("{text}{:16}", "");
                scan_whole(padded.as_bytes(), text.len(), &mut builder, Some(&mut layouts))?;
                Ok(builder.open_parts.remove(0))
            };
            _ = scan(earlier);
            assert_eq!(scan(text), parse_value(text), "{text} after {earlier}");
            assert_eq!(parse_value(text).is_ok(), plain(text), "{text}");
        }
    }

    #[test]
    fn escapes_are_read_as_utf_16() {
        let text = r#""a\ud83d\ude00\n\ud83d b\/\u0041""#;
        assert_eq!(Document::from_cell(text), Some(Document::text("a😀\n\u{fffd} b/A")));
        assert_eq!(parse_value(r#""\u+041""#), Err(ScanFailure::NoJson));
    }

    #[test]
    fn depth_and_digits_have_limits() {
        let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
        assert!(parse_value(&nested(DOCUMENT_DEPTH)).is_ok());
        assert_eq!(parse_value(&nested(DOCUMENT_DEPTH + 1)), Err(ScanFailure::PastLimit));
        assert_eq!(parse_value("[1e999999999999]"), Err(ScanFailure::PastLimit));
        assert_eq!(parse_value("12e4567"), Err(ScanFailure::PastLimit));
        assert_eq!(parse_value("12e4567, and more"), Err(ScanFailure::NoJson));
    }

    #[test]
    fn the_words_of_python_leave_the_rest_of_a_document_readable() {
        assert_eq!(parse_value("[9, NaN, Infinity, -Infinity]"), parse_value(r#"[9, null, "Infinity", "-Infinity"]"#));
        assert_eq!(parse_value("Infinity"), Err(ScanFailure::NoJson));
    }
}
