//! From the arguments to the library's specification, facts and log.

use std::path::{Path, PathBuf};

use portent::{FactSources, Loader, Log, Notation, Specification};

use crate::arguments::{DateOrder, DecimalMark, FactArguments, Format, LogArguments, RuleArguments, TimeUnit};
use crate::failure::{Failure, Result};
use crate::output::warn;

impl RuleArguments {
    /// The trace's file; `None` for standard input. With `-e`, what stands first on the command line is the trace.
    pub fn trace<'a>(&'a self, second: &'a Option<PathBuf>) -> Result<Option<&'a Path>> {
        let path = match (&self.formula, &self.spec, second) {
            (Some(_), Some(_), Some(_)) => return Err(two_specifications()),
            (Some(_), path, None) | (_, _, path) => path,
        };
        Ok(path.as_deref().filter(|path| *path != Path::new("-")))
    }

    /// For a command that reads no trace.
    pub fn refuse_trace(&self) -> Result<()> {
        if self.formula.is_some() && self.spec.is_some() { Err(two_specifications()) } else { Ok(()) }
    }
}

fn two_specifications() -> Failure {
    Failure::Error("`-e` takes the place of the specification; give only one of them".into())
}

/// All the files that a command reads.
pub fn paths<'a>(rules: &'a RuleArguments, data: Option<&'a FactArguments>, trace: Option<&'a Path>) -> Vec<&'a Path> {
    let facts = data.into_iter().flat_map(|data| data.facts.iter().chain(data.table.iter().map(|(_, path)| path)));
    rules.spec.iter().chain(facts).map(PathBuf::as_path).chain([trace.unwrap_or(Path::new("/dev/stdin"))]).collect()
}

/// Reads the rules, and writes their warnings.
pub fn specification(rules: &RuleArguments, properties: &[String], close_when: Option<&str>) -> Result<Specification> {
    let loader = if rules.skip_unsupported { Loader::new().skip_unsupported() } else { Loader::new() };
    let loader = rules.clock.iter().fold(loader, Loader::clock);
    let mut specification = match (&rules.formula, &rules.spec) {
        (None, Some(path)) => loader.open(path)?,
        (formula, _) => loader.parse("-e", formula.as_deref().unwrap_or_default())?,
    };
    if let Some(formula) = close_when {
        specification = specification.close_when(formula)?;
    }
    specification.warnings().for_each(|warning| warn(&warning));
    if !properties.is_empty() {
        specification = specification.only(properties)?;
    }
    if rules.together {
        specification = specification.together();
    }
    if let Some(units) = rules.budget {
        specification = specification.budget(units);
    }
    Ok(specification)
}

pub fn log(events: &LogArguments, trace: Option<&Path>) -> Result<Log> {
    with_options(trace.map_or_else(Log::stdin, Log::open), events)
}

pub fn with_options(mut log: Log, events: &LogArguments) -> Result<Log> {
    log = log.notation(events.data.notation()?);
    log = events.case.iter().fold(log, Log::case);
    log = events.column.iter().fold(log, |log, (name, column)| log.column(name, column));
    log = events.sort.iter().fold(log, Log::sort);
    log = events.threads.into_iter().map(usize::from).fold(log, Log::threads);
    log = events.sheet.iter().fold(log, Log::sheet);
    log = events.events_path.iter().fold(log, Log::events);
    log = events.now.iter().fold(log, Log::now);
    Ok(match events.input_format {
        None => log,
        Some(Format::Csv) => log.format(portent::Format::Csv),
        Some(Format::Jsonl) => log.format(portent::Format::Jsonl),
        Some(Format::Xes) => log.format(portent::Format::Xes),
        Some(Format::Chat) => log.format(portent::Format::Chat),
        Some(Format::Ocel) => log.format(portent::Format::Ocel),
    })
}

impl FactArguments {
    pub fn facts(&self) -> Result<FactSources> {
        let facts = self.facts.iter().fold(FactSources::new().notation(self.notation()?), FactSources::file);
        Ok(self.table.iter().fold(facts, |facts, (name, path)| facts.table(name, path)))
    }

    fn notation(&self) -> Result<Notation> {
        let mut notation = self.separator.into_iter().try_fold(Notation::new(), Notation::separator)?;
        notation = self.encoding.iter().try_fold(notation, |notation, name| notation.encoding(name))?;
        notation = self.zone_offset.iter().try_fold(notation, |notation, offset| notation.zone_offset(offset))?;
        notation = self.date_format.iter().try_fold(notation, |notation, format| notation.date_format(format))?;
        notation = self.year.into_iter().fold(notation, Notation::year);
        if let Some(mark) = self.decimal {
            notation = notation.decimal_mark(match mark {
                DecimalMark::Point => portent::DecimalMark::Point,
                DecimalMark::Comma => portent::DecimalMark::Comma,
            });
        }
        if let Some(order) = self.date_order {
            notation = notation.date_order(match order {
                DateOrder::Dmy => portent::DateOrder::Dmy,
                DateOrder::Mdy => portent::DateOrder::Mdy,
                DateOrder::Ymd => portent::DateOrder::Ymd,
            });
        }
        if let Some(unit) = self.time_unit {
            notation = notation.time_unit(match unit {
                TimeUnit::S => portent::TimeUnit::Seconds,
                TimeUnit::Ms => portent::TimeUnit::Milliseconds,
                TimeUnit::Us => portent::TimeUnit::Microseconds,
                TimeUnit::Ns => portent::TimeUnit::Nanoseconds,
                TimeUnit::Spreadsheet => portent::TimeUnit::SpreadsheetDays,
            });
        }
        Ok(notation)
    }
}
