//! Where the facts of a database come from.

use std::path::PathBuf;
use std::sync::Arc;

use super::database::Database;
use super::tables::load_table;
use crate::error::{Result, Source};
use crate::input::{InputOrigin, Notation, read_text};

const FACTS_BYTES: usize = 1 << 30;

#[derive(Clone, Debug)]
enum FactsFile {
    Path(PathBuf),
    Text { name: String, text: String },
}

#[derive(Clone, Debug)]
enum TableFile {
    Path(PathBuf),
    Bytes(Arc<[u8]>),
}

impl TableFile {
    fn origin(&self, name: &str) -> InputOrigin {
        match self {
            TableFile::Path(path) => InputOrigin::File(path.clone()),
            TableFile::Bytes(bytes) => InputOrigin::Memory(format!("the table of {name}"), bytes.to_vec()),
        }
    }
}

/// Files of facts and tables, for [`Specification::facts`](crate::Specification::facts).
///
/// This only says what to read. Nothing is opened before it is needed.
///
/// ```
/// use portent::rules::FactSources;
/// use portent::{Specification, Verdict};
///
/// let facts = FactSources::new().text("limits", "limit = 10");
/// let mut session = Specification::parse("const limit: int var x: int property p: G x < limit")?.facts(facts).session()?;
/// assert_eq!(session.step("k1", [("x", "12")])?, [Verdict::PermanentlyViolated]);
/// # Ok::<(), portent::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FactSources {
    files: Vec<FactsFile>,
    tables: Vec<(String, TableFile)>,
    notation: Notation,
}

impl FactSources {
    /// No facts.
    pub fn new() -> FactSources {
        FactSources::default()
    }

    /// Adds a file of facts.
    pub fn file(mut self, path: impl Into<PathBuf>) -> FactSources {
        self.files.push(FactsFile::Path(path.into()));
        self
    }

    /// Adds the text of a file of facts. Messages call it `name`.
    pub fn text(mut self, name: &str, text: impl Into<String>) -> FactSources {
        self.files.push(FactsFile::Text { name: name.into(), text: text.into() });
        self
    }

    /// Adds a table for the sort, function or relation of this name: CSV, or with their features Parquet, Arrow or Excel.
    pub fn table(mut self, name: &str, path: impl Into<PathBuf>) -> FactSources {
        self.tables.push((name.into(), TableFile::Path(path.into())));
        self
    }

    /// The same from the content of such a file.
    pub fn table_from_bytes(mut self, name: &str, bytes: impl Into<Vec<u8>>) -> FactSources {
        self.tables.push((name.into(), TableFile::Bytes(bytes.into().into())));
        self
    }

    /// How they all write their cells.
    pub fn notation(mut self, notation: Notation) -> FactSources {
        self.notation = notation;
        self
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.files.is_empty() && self.tables.is_empty()
    }

    /// What messages call each source, and for a table what it is a table of. A blank text gives no facts, and is left out.
    pub(crate) fn names(&self) -> impl Iterator<Item = (Option<&str>, String)> {
        let files = self.files.iter().filter_map(|file| match file {
            FactsFile::Path(path) => Some((None, InputOrigin::File(path.clone()).name())),
            FactsFile::Text { text, .. } if text.trim().is_empty() => None,
            FactsFile::Text { name, .. } => Some((None, name.clone())),
        });
        files.chain(self.tables.iter().map(|(name, file)| (Some(&**name), file.origin(name).name())))
    }

    pub(crate) fn read(&self, warnings: &mut Vec<String>) -> Result<LoadedFacts<'_>> {
        let read = |file: &FactsFile| match file {
            FactsFile::Text { name, text } => Ok((name.clone(), text.clone())),
            FactsFile::Path(path) => {
                let origin = InputOrigin::File(path.clone());
                Ok((
                    origin.name(),
                    read_text(origin, self.notation.encoding, (FACTS_BYTES, "a file of facts"), warnings)?,
                ))
            }
        };
        Ok(LoadedFacts { texts: self.files.iter().map(read).collect::<Result<_>>()?, sources: self })
    }
}

/// The files of facts as text. The construction and the session both need them, and a pipe can be read only once.
pub struct LoadedFacts<'a> {
    /// Each with its name.
    texts: Vec<(String, String)>,
    sources: &'a FactSources,
}

impl LoadedFacts<'_> {
    fn texts(&self) -> impl Iterator<Item = Source<'_>> {
        self.texts.iter().map(|(name, text)| Source { name, text })
    }

    /// Adds these facts, and those of the tables of these names that can be read twice. Faults are left for [`Self::add_to`].
    pub fn preview(&self, database: &mut Database, tables: &[&str]) {
        let notation = &self.sources.notation;
        self.texts().for_each(|source| _ = database.add_facts(source, notation.conventions()));
        for (name, file) in self.sources.tables.iter().filter(|(name, _)| tables.contains(&&**name)) {
            if !matches!(file, TableFile::Path(path) if !path.is_file()) {
                _ = load_table(database, name, file.origin(name), notation, &mut Vec::new());
            }
        }
    }

    /// Adds these facts and those of the tables, and checks them against the axioms.
    pub fn add_to(&self, database: &mut Database, warnings: &mut Vec<String>) -> Result<()> {
        let notation = &self.sources.notation;
        self.texts().try_for_each(|source| database.add_facts(source, notation.conventions()))?;
        for (name, file) in &self.sources.tables {
            load_table(database, name, file.origin(name), notation, warnings)?;
        }
        Ok(())
    }
}
