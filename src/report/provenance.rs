//! What decided the verdicts of a review: its files and its options, as a command that gives the same result.
//!
//! A report goes to other people, who have no use for the sender's folders. So files are known by their names alone.

use std::sync::Arc;

use crate::input::Log;

/// Where the rules come from.
pub enum RulesOrigin {
    File(String),
    /// The text of `-e`.
    Formula(String),
    /// They were given as text. Their reader is asked to save them under this name.
    Text(&'static str),
}

pub struct Provenance {
    rules: RulesOrigin,
    /// As their author wrote them: a Declare model is not translated here.
    pub written: Arc<str>,
    log: String,
    /// Each as it stands on a command line.
    pub options: Vec<String>,
    /// The paths that messages may hold.
    paths: Vec<String>,
    /// The work that all properties had to share. No option of the command says that.
    pub total_budget: Option<u64>,
}

const STANDARD_INPUT: &str = "standard input";

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or(path)
}

/// As a POSIX shell takes it. A formula keeps its line breaks, since they end its comments.
fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|letter| letter.is_alphanumeric() || "_-.:/+=".contains(letter));
    if is_plain && !text.is_empty() { text.into() } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

/// A file whose name starts with a dash must not be taken for an option.
fn file_word(path: &str) -> String {
    let name = file_name(path);
    if name.starts_with('-') { quoted(&format!("./{name}")) } else { quoted(name) }
}

impl Provenance {
    /// With the options of the log. Those of the rules are added afterwards.
    pub fn new(rules: RulesOrigin, written: Arc<str>, log: &Log) -> Provenance {
        let mut paths = vec![log.name()];
        if let RulesOrigin::File(path) = &rules {
            paths.push(path.clone());
        }
        let mut provenance =
            Provenance { rules, written, log: log.name(), options: Vec::new(), paths, total_budget: None };
        for column in &log.case_columns {
            provenance.add_option("case", column);
        }
        for (name, column) in &log.renames {
            provenance.add_option("column", &format!("{name}={column}"));
        }
        provenance.options.extend(log.reading_options());
        if let Some(now) = &log.now {
            provenance.add_option("now", now);
        }
        provenance
    }

    pub fn add_option(&mut self, name: &str, value: &str) {
        let joint = if value.starts_with('-') { '=' } else { ' ' };
        self.options.push(format!("--{name}{joint}{}", quoted(value)));
    }

    /// A file of facts, or the table of this name.
    pub fn add_facts(&mut self, table: Option<&str>, path: String) {
        match table {
            Some(table) => self.add_option("table", &format!("{table}={}", file_name(&path))),
            None => self.add_option("facts", file_name(&path)),
        }
        self.paths.push(path);
    }

    pub fn log_name(&self) -> &str {
        file_name(&self.log)
    }

    pub fn rules_name(&self) -> &str {
        match &self.rules {
            RulesOrigin::File(path) => file_name(path),
            RulesOrigin::Formula(_) => "a formula",
            RulesOrigin::Text(name) => name,
        }
    }

    /// To be run in a folder that holds the files.
    pub fn command(&self) -> String {
        let rules = match &self.rules {
            RulesOrigin::Formula(formula) => format!("-e {}", quoted(formula)),
            _ => file_word(self.rules_name()),
        };
        let log = if self.log == STANDARD_INPUT { "-".into() } else { file_word(&self.log) };
        let options: String = self.options.iter().map(|option| format!(" {option}")).collect();
        format!("portent report {rules} {log}{options} -o report.html")
    }

    pub fn without_folders(&self, message: &str) -> String {
        // One path may be the end of another, so the longer goes first.
        let mut paths = Vec::from_iter(self.paths.iter().map(|path| path.trim_end_matches(['/', '\\'])));
        paths.sort_by_key(|path| std::cmp::Reverse(path.len()));
        paths.into_iter().fold(message.into(), |message: String, path| message.replace(path, file_name(path)))
    }
}
