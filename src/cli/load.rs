//! From what the user names as a specification to its text, its context and its monitor.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::Rules;
use super::compile::bake;
use super::constants::fix_strides;
use super::output::{warn, with_spinner};
use crate::error::{Error, Result, Source, excerpt, fail, nearest};
use crate::limits::SPECIFICATION_BYTES;
use crate::logic::ExprId;
use crate::monitor::Context;
use crate::program::{Request, compile};
use crate::runtime::format::{LABEL, Table};
use crate::session::{Database, Monitor};
use crate::syntax::{self, declare};
use crate::trace::{Origin, read_text};

pub type Warn<'a> = &'a dyn Fn(&dyn Display);

/// A specification as `.ltl` text, and all that decides what is built from it.
pub struct Job {
    pub name: String,
    pub text: String,
    pub together: bool,
    pub close_when: Option<String>,
    pub budget: Option<u64>,
    /// The monitor that the text came in.
    pub compiled: Option<Monitor>,
    pub facts: Vec<FactsFile>,
}

pub struct FactsFile {
    pub name: String,
    pub text: String,
}

impl Rules {
    /// With `-e`, what stands first on the command line is the trace.
    pub fn trace<'a>(&'a self, second: &'a Option<PathBuf>) -> Result<Origin> {
        let path = match (&self.formula, &self.spec, second) {
            (Some(_), Some(_), Some(_)) => fail!("`-e` takes the place of the specification; give only one of them"),
            (Some(_), path, None) | (_, _, path) => path,
        };
        Ok(path.clone().filter(|path| path != Path::new("-")).map_or(Origin::StandardInput, Origin::File))
    }

    /// For a command that reads no trace.
    pub fn job_alone(&self, close_when: Option<&String>) -> Result<Job> {
        self.trace(&Some(PathBuf::new()))?;
        self.job(close_when)
    }

    pub fn job(&self, close_when: Option<&String>) -> Result<Job> {
        let (name, text) = ("-e".into(), self.formula.clone().unwrap_or_default());
        let mut job = Job {
            name,
            text,
            together: self.together,
            close_when: close_when.cloned(),
            budget: self.budget,
            compiled: None,
            facts: Vec::new(),
        };
        let Some(path) = self.spec.as_ref().filter(|_| self.formula.is_none()) else { return Ok(job) };
        job.name = Origin::File(path.clone()).name();
        let (bytes, is_monitor) =
            read_start(path).map_err(|error| Error::new(format!("cannot read {}: {error}", job.name)))?;
        if is_monitor {
            let monitor =
                Monitor::from_bytes(bytes).map_err(|error| Error::new(format!("cannot load {}: {error}", job.name)))?;
            let (text, condition) = monitor.texts();
            (job.text, job.close_when) = (text.into(), job.close_when.or(condition.map(String::from)));
            job.together |= monitor.properties().last() == Some("together");
            job.compiled = Some(monitor);
        } else {
            job.text = read_text(
                Origin::Memory(job.name.clone(), bytes),
                None,
                (SPECIFICATION_BYTES, "a specification"),
                &|_| {},
            )?;
            job.translate_declare(self.skip_unsupported, &warn)?;
        }
        Ok(job)
    }
}

/// All of a compiled monitor, and of any other file enough to see that it exceeds the limit.
fn read_start(path: &Path) -> std::io::Result<(Vec<u8>, bool)> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.by_ref().take(2 * SPECIFICATION_BYTES as u64 + 4).read_to_end(&mut bytes)?;
    if bytes.starts_with(LABEL) {
        file.take(u32::MAX.into()).read_to_end(&mut bytes)?;
    }
    let is_monitor = bytes.starts_with(LABEL) || path.extension().is_some_and(|own| own.eq_ignore_ascii_case("pmon"));
    Ok((bytes, is_monitor))
}

impl Job {
    pub fn source(&self) -> Source<'_> {
        Source { name: &self.name, text: &self.text }
    }

    /// Replaces a Declare model, known by its name or its first line, with its specification.
    pub fn translate_declare(&mut self, skip_unsupported: bool, warn: Warn) -> Result<()> {
        let first = self
            .text
            .lines()
            .map(str::trim)
            .find(|line| !line.is_empty() && !line.starts_with('#'))
            .unwrap_or_default();
        let has_constraint =
            || self.text.lines().any(|line| line.contains('[') && line.contains(']') && line.contains('|'));
        let name = self.name.to_lowercase();
        if name.ends_with(".decl") || !name.ends_with(".ltl") && first.starts_with("activity ") && has_constraint() {
            let translation = declare::translate(self.source(), skip_unsupported)?;
            translation.warnings.iter().for_each(|warning| warn(warning));
            self.text = translation.text;
        }
        Ok(())
    }

    /// Also returns the formula that closes cases.
    pub fn context(&self, warn: Warn) -> Result<(Context, Option<ExprId>)> {
        let mut parsed =
            syntax::parse(self.source(), self.close_when.as_ref().map(|text| Source { name: "--close-when", text }))?;
        parsed.warnings.iter().for_each(|warning| warn(warning));
        fix_strides(&mut parsed.spec, &self.facts);
        Ok((Context::new(Arc::new(parsed.spec), &self.name, self.budget)?, parsed.condition))
    }

    /// Whether a monitor of this specification has all that the options ask for.
    pub fn is_met_by(&self, monitor: &Monitor) -> bool {
        monitor.texts().1 == self.close_when.as_deref()
            && self.together == (monitor.properties().last() == Some("together"))
    }

    pub fn construct(&self, context: &Context, condition: Option<ExprId>, warn: Warn) -> Result<Monitor> {
        let close = condition.zip(self.close_when.as_deref());
        let bytes = with_spinner(|progress| {
            compile(context, &Request { source: &self.text, together: self.together, close, progress })
        })?;
        let monitor = Monitor::from_bytes(bytes)?;
        monitor.inexact_properties().for_each(|name| warn(&inexact(name)));
        match &self.compiled {
            Some(old) if old.program().rows::<8>(Table::Symbols).any(|row| row[7] > 0) => {
                bake(&monitor, &Database::new(old))
            }
            _ => Ok(monitor),
        }
    }

    /// The compiled monitor if it will do, else a new one.
    pub fn monitor(&mut self) -> Result<Monitor> {
        let will_do = self.compiled.as_ref().is_some_and(|monitor| self.is_met_by(monitor));
        if let Some(monitor) = self.compiled.take_if(|_| will_do) {
            return Ok(monitor);
        }
        let (context, condition) = self.context(&warn)?;
        self.construct(&context, condition, &warn)
    }

    /// The place of a property; the conjunction comes after the last.
    pub fn find_property(&self, context: &Context, name: &str) -> Result<usize> {
        let names =
            || (0..context.spec().properties.len() + usize::from(self.together)).map(|at| context.property_name(at));
        names().position(|own| own == name).ok_or_else(|| {
            let advice = nearest(name, names())
                .map_or("`portent check` lists them".into(), |near| format!("did you mean `{}`?", excerpt(near)));
            Error::new(format!("{} has no property `{}`; {advice}", self.name, excerpt(name)))
        })
    }
}

pub fn inexact(name: &str) -> String {
    format!(
        "`{}` was not fully decided within the budget, so a verdict may be S? or V?; a larger `--budget` may settle more",
        excerpt(name)
    )
}
