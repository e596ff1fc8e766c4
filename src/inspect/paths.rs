//! The paths inside the documents of one column.

use crate::logic::{Document, is_plain_key, quote};

const MOST_PATHS: usize = 60;
const MOST_DOCUMENTS: usize = 1_000;
const KINDS: [&str; 4] = ["string", "int", "real", "bool"];

/// Stands in a path for keys such as `card_4421` or `2024-05-20`. They are data, and there is no end to them.
pub const ANY_KEY: &str = "[KEY]";

/// The step to a member, as a rule writes it.
pub fn step(key: &str) -> String {
    if is_plain_key(key) { format!(".{key}") } else { format!("[{}]", quote(key)) }
}

#[derive(Clone, Debug, Default)]
pub struct PathSurvey {
    documents: usize,
    /// Each path, and how often it has held each of [`KINDS`].
    found: Vec<(String, [u64; 4])>,
    /// The most elements that a document has had.
    pub longest: usize,
}

impl PathSurvey {
    pub fn add(&mut self, cell: &str) {
        self.documents += 1;
        if let Some(document) = (self.documents <= MOST_DOCUMENTS).then(|| Document::from_cell(cell)).flatten() {
            self.longest = self.longest.max(document.length());
            self.visit(&document, "");
        }
    }

    fn visit(&mut self, document: &Document, path: &str) {
        let kind = match document {
            Document::Text(_) => 0,
            Document::Number(number) => 1 + usize::from(!number.is_integer()),
            Document::Bool(_) => 3,
            Document::List(elements) if path.len() < 80 => {
                return elements.iter().take(100).for_each(|element| self.visit(element, &format!("{path}[*]")));
            }
            Document::Object(members) if path.len() < 80 => {
                for (key, value) in members.iter().take(100) {
                    let is_data = key.bytes().filter(u8::is_ascii_digit).count() >= 3;
                    let step = if is_data { ANY_KEY.into() } else { step(key) };
                    self.visit(value, &format!("{path}{step}"));
                }
                return;
            }
            _ => return,
        };
        let place = self.found.iter().position(|(known, _)| known == path).unwrap_or(self.found.len());
        if place == self.found.len() && place < MOST_PATHS {
            self.found.push((path.into(), [0; 4]));
        }
        self.found.get_mut(place).into_iter().for_each(|(_, counts)| counts[kind] += 1);
    }

    /// Each path after `start`, and its type.
    pub fn paths_from(&self, start: &str) -> impl Iterator<Item = (String, &'static str)> {
        self.paths().into_iter().map(move |(path, kind)| (format!("{start}{path}"), kind))
    }

    pub fn paths(&self) -> Vec<(String, &'static str)> {
        let kind = |&[texts, wholes, others, truths]: &[u64; 4]| match wholes + others {
            numbers if numbers >= texts.max(truths) => KINDS[1 + usize::from(others > 0)],
            _ => KINDS[if texts >= truths { 0 } else { 3 }],
        };
        self.found.iter().map(|(path, counts)| (path.clone(), kind(counts))).collect()
    }
}
