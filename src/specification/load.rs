//! From a `.ltl` file, a Declare model or a compiled monitor to a specification.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::options::{DeclareSource, Specification, TOGETHER};
use crate::error::{Error, ErrorKind, Result, Source};
use crate::input::{InputOrigin, read_text};
use crate::limits::{SPECIFICATION_BYTES, with_deep_stack};
use crate::logic::quote;
use crate::program::Monitor;
use crate::runtime::format::LABEL;
use crate::syntax::declare::{self, Edition};

/// Reads a specification, a Declare model or a compiled monitor. It tells them apart by name and content.
///
/// ```
/// use portent::rules::Loader;
/// use portent::Verdict;
///
/// let model = Loader::new().parse("orders.decl", "Response[order, ship] | | |")?;
/// assert_eq!(model.session()?.step("k1", [("concept:name", "order")])?, [Verdict::CurrentlyViolated]);
/// # Ok::<(), portent::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    skips_unsupported: bool,
    clock: Option<String>,
}

impl Loader {
    /// One that refuses what it cannot monitor exactly.
    pub fn new() -> Loader {
        Loader::default()
    }

    /// Leaves out the Declare constraints that have no exact encoding, with a warning for each.
    pub fn skip_unsupported(mut self) -> Loader {
        self.skips_unsupported = true;
        self
    }

    /// Measures bounds by this column, as `clock` does. In a bare formula it holds dates or numbers.
    ///
    /// ```
    /// let rule = portent::Loader::new().clock("at").parse("the rule", "G (ask -> F[<= 2h] answer)")?;
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn clock(mut self, column: impl Into<String>) -> Loader {
        self.clock = Some(column.into());
        self
    }

    fn refuse_clock(&self, name: &str, cause: &str) -> Result<()> {
        self.clock.as_ref().map_or(Ok(()), |_| {
            Err(Error::of(ErrorKind::Usage, format!("`--clock` does not apply to {name}: {cause}")))
        })
    }

    /// Reads a `.ltl`, `.decl` or `.pmon` file.
    ///
    /// ```
    /// let folder = tempfile::tempdir()?;
    /// let path = folder.path().join("rules.ltl");
    /// std::fs::write(&path, "var x: int property low: G x < 5")?;
    /// assert!(portent::rules::Loader::new().open(&path)?.properties().eq(["low"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or has a fault.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Specification> {
        let path = path.as_ref();
        let name = InputOrigin::File(path.into()).name();
        let bytes =
            read_start(path).map_err(|error| Error::of(ErrorKind::Io, format!("cannot read {name}: {error}")))?;
        self.from_bytes(&name, bytes)
    }

    /// Reads the content of such a file. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// If it has a fault.
    pub fn from_bytes(&self, name: &str, bytes: Vec<u8>) -> Result<Specification> {
        if bytes.starts_with(LABEL) || name.to_lowercase().ends_with(".pmon") {
            self.refuse_clock(name, "it is compiled already")?;
            let loaded = Monitor::from_bytes(bytes).and_then(|monitor| Specification::of_monitor(name, monitor));
            return loaded.map_err(|error| Error::of(ErrorKind::State, format!("cannot load {name}: {error}")));
        }
        let limit = (SPECIFICATION_BYTES, "a specification");
        self.parse(name, &read_text(InputOrigin::Memory(name.into(), bytes), None, limit, &mut Vec::new())?)
    }

    /// Reads the text of a specification or a Declare model. Messages call it `name`.
    ///
    /// # Errors
    ///
    /// If it has a fault.
    pub fn parse(&self, name: &str, text: &str) -> Result<Specification> {
        let source = Source { name, text };
        let lower = name.to_lowercase();
        if !lower.ends_with(".decl") && (lower.ends_with(".ltl") || !declare::is_model(text)) {
            let Some(column) = &self.clock else { return Specification::new(source, None) };
            let with_clock = format!("{}\nclock {}\n", text.trim_end(), quote(column));
            let specification = Specification::new(Source { name, text: &with_clock }, None)?;
            return Ok(Specification { added_clock: Some((column.clone(), text.into())), ..specification });
        }
        self.refuse_clock(
            name,
            "the clock of a Declare model is `time:timestamp`, and `--column` reads that from another column",
        )?;
        let translation = with_deep_stack(|| declare::translate(source, self.skips_unsupported, Edition::Current))?;
        let mut specification = Specification::new(Source { name, text: &translation.text }, None)
            .map_err(|error| translation.blame(source, &error))?;
        specification.forget_lines();
        specification.warnings = translation.warnings.iter().map(Error::to_string).collect();
        specification.model =
            Some(Arc::new(DeclareSource { text: text.into(), skips_unsupported: self.skips_unsupported }));
        Ok(specification)
    }
}

impl Specification {
    /// Reads a `.ltl`, `.decl` or `.pmon` file, as [`Loader::open`] does.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or has a fault.
    pub fn open(path: impl AsRef<Path>) -> Result<Specification> {
        Loader::new().open(path)
    }

    /// The specification that a monitor holds, with the options that it was built with.
    pub(super) fn of_monitor(name: &str, monitor: Monitor) -> Result<Specification> {
        let mut specification = Specification::new(Source { name, ..monitor.source() }, monitor.close_when())?;
        if monitor.schema().is_declare_model() {
            specification.forget_lines();
        }
        specification.together = monitor.properties().last() == Some(TOGETHER);
        if !specification.properties().eq(monitor.properties()) {
            let hides_members = monitor.all_properties().count() > monitor.properties().count();
            specification.selection =
                monitor.properties().filter(|&name| name != TOGETHER || hides_members).map(String::from).collect();
        }
        specification.warnings.clear();
        specification.compiled = Some(monitor);
        Ok(specification)
    }
}

/// All of a compiled monitor, and of any other file enough to see that it exceeds the limit.
fn read_start(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.by_ref().take(2 * SPECIFICATION_BYTES as u64 + 4).read_to_end(&mut bytes)?;
    if bytes.starts_with(LABEL) {
        file.take(u32::MAX.into()).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}
