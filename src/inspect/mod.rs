//! What a log holds, found in one pass without any rules, and a first specification for it.

mod cases;
mod column;
mod guess;
mod objects;
mod paths;
mod starter;
mod text;
mod tools;

use std::time::Duration;

use crate::error::{Result, fail};
use crate::facts::Datum;
use crate::input::{Batch, BatchArrival, CASE, Columns, Log, LogKind, LogReader, MOST_INSPECTED, Need, NewColumn};
use cases::CaseSurvey;
use column::ColumnSurvey;
use guess::Roles;
use objects::{ObjectSurvey, ObjectTypes};
use tools::ToolSurvey;

/// The case, the activity and the time are guessed from the titles and from at least so many rows.
const ROWS_FOR_GUESSING: usize = 5000;

/// What a log holds, from [`Log::inspect`]. `Display` writes what `portent inspect` does.
///
/// ```
/// use portent::events::Log;
/// use portent::Specification;
///
/// let log = Log::from_text("orders", "case,activity,amount\n1,order,20\n1,pay,\n2,order,35.5\n").inspect()?;
/// assert_eq!((log.cases, log.events, log.activity_column.as_deref()), (2, 3, Some("activity")));
/// assert!(Specification::parse(&log.starter())?.properties().count() > 0);
/// # Ok::<(), portent::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inspection {
    /// What messages call the log.
    pub name: String,
    /// How many events it has.
    pub events: u64,
    /// 1 if it has events and no case column.
    pub cases: u64,
    /// The earliest and the latest time.
    pub span: Option<(Datum, Datum)>,
    /// The columns that are taken for the case: those that the log was given, or else a guess.
    pub case_columns: Vec<String>,
    /// A guess at what says what has happened.
    pub activity_column: Option<String>,
    /// A guess at what says when.
    pub time_column: Option<String>,
    /// How many events have an earlier time than the one before them in their case.
    pub events_out_of_order: u64,
    /// All columns, in the order in which they first occur.
    pub columns: Vec<ColumnProfile>,
    /// What a run would warn of too.
    pub warnings: Vec<String>,
    habits: cases::UsualActivities,
    /// Of conversations.
    tools: Option<ToolSurvey>,
    /// Of an object-centric log.
    object_types: Option<ObjectTypes>,
    /// The options that the log was given and that a run needs too, as the command has them.
    options: Vec<String>,
    is_sorted_by_time: bool,
}

/// What one column holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ColumnProfile {
    /// As a variable's `from` names it.
    pub title: String,
    /// The type that reads all its cells: `bool`, `int`, `real`, `timestamp` or `string`; or `list`, which a `json` variable reads.
    pub kind: &'static str,
    /// In how many events it has a value.
    pub filled: u64,
    /// How many different values it has. `None` for more than 10,000.
    pub distinct: Option<u64>,
    /// Up to 100 values with their counts, the commonest first. Beyond 10,000 values, only the first ones are counted.
    pub commonest: Vec<(String, u64)>,
    /// The least and the greatest number or date.
    pub range: Option<(Datum, Datum)>,
    /// Why it was not taken for numbers or dates, if an option would settle that.
    pub doubt: Option<String>,
    /// For a `list`: up to 20 paths to the values inside, as in `[*].qty`, each with the type that it mostly has.
    pub paths: Vec<(String, &'static str)>,
    /// For a `list`: the most elements that one of its first cells has.
    longest: usize,
    /// Whether an empty cell more likely means "as before" than "nothing".
    is_held: bool,
    /// Whether some cell would stop a rule that reads it.
    is_unreadable: bool,
}

struct Survey {
    columns: Vec<ColumnSurvey>,
    roles: Option<(Roles, CaseSurvey)>,
    /// The batches that wait until the roles are known.
    held: Vec<Batch>,
    tools: Option<ToolSurvey>,
    objects: Option<ObjectSurvey>,
}

impl Survey {
    fn take_document(&mut self, batch: &mut Batch) {
        match batch.document.take() {
            Some(LogKind::Conversations) => self.tools = Some(ToolSurvey::default()),
            Some(LogKind::Objects(types)) => self.objects = Some(ObjectSurvey::new(types)),
            None if self.tools.is_none() && self.objects.is_none() => return,
            None => {}
        }
        for row in batch.rows() {
            let column = |title: &str| self.columns.iter().position(|column| column.title == title);
            let cell = |title: &str| column(title).map_or(&[][..], |column| row.cell(column));
            self.tools.iter_mut().for_each(|tools| tools.take(row, cell));
            self.objects.iter_mut().for_each(|objects| objects.take(cell));
        }
    }

    fn settle_roles(&mut self, log: &Log, case_columns: &[usize]) {
        let mut roles = Roles::guess(&self.columns, &self.held, case_columns, log);
        let column = |title: &str| self.columns.iter().position(|column| column.title == title);
        if self.tools.is_some() {
            roles.activity = column("kind");
        } else if self.objects.is_some() {
            roles = Roles { case: case_columns.into(), activity: column("activity"), time: column("time") };
        }
        let mut cases = CaseSurvey::default();
        let held = std::mem::take(&mut self.held);
        column::look_ahead(&mut self.columns, &held);
        held.iter().for_each(|batch| cases.take(batch, &roles, &mut self.columns));
        self.roles = Some((roles, cases));
    }
}

impl Log {
    /// Reads the whole log, and says what it holds. Its memory grows with the cases, and not with the events.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or has no events.
    pub fn inspect(mut self) -> Result<Inspection> {
        let mut wanted = Columns::new(self.case_columns.first().map(String::as_str), Vec::new());
        let given: Vec<usize> = self.case_columns.iter().map(|title| wanted.add(title, Need::Required)).collect();
        wanted.takes_all = true;
        let log = self.with_origin(crate::input::InputOrigin::Text(self.name(), String::new()));
        let new_column = |title: &str| ColumnSurvey::new(title, log.notation.conventions());
        let mut survey = Survey {
            columns: wanted.list.iter().map(|column| new_column(&column.name)).collect(),
            roles: None,
            held: Vec::new(),
            tools: None,
            objects: None,
        };
        self.threads = Some(2);
        let mut reader = LogReader::start(self, wanted, Vec::new())?;
        let mut warnings = Vec::new();
        loop {
            let mut batch = match reader.next(Duration::from_secs(3600))? {
                BatchArrival::Batch(batch) => batch,
                BatchArrival::NotYet => continue,
                BatchArrival::End => break,
            };
            warnings.extend(batch.warnings.iter().map(|warning| format!("{}: {warning}", log.name())));
            for column in &batch.new_columns {
                survey.columns.extend(if let NewColumn::Other(title) = column {
                    Some(new_column(title))
                } else {
                    None
                });
            }
            batch.unreadable_columns.iter().for_each(|&column| survey.columns[column].is_unreadable = true);
            survey.take_document(&mut batch);
            match &mut survey.roles {
                Some((roles, cases)) => cases.take(&batch, roles, &mut survey.columns),
                None => survey.held.push(std::mem::take(&mut batch)),
            }
            if survey.held.iter().map(Batch::len).sum::<usize>() >= ROWS_FOR_GUESSING {
                survey.settle_roles(&log, &given);
            }
            reader.inlet.recycle(batch);
        }
        if survey.roles.is_none() {
            survey.settle_roles(&log, &given);
        }
        let Some((roles, cases)) = survey.roles.filter(|(_, cases)| cases.events > 0) else {
            fail!(Input, "{} has no events", log.name())
        };
        if survey.columns.len() > MOST_INSPECTED {
            warnings.push(format!("{}: only the first {MOST_INSPECTED} columns are looked at", log.name()));
        }
        let columns = &survey.columns;
        let title = |number: usize| survey.columns[number].title.clone();
        let profile = |(number, column): (usize, &ColumnSurvey)| column.profile(cases.count(), roles.is_name(number));
        let is_real = |(number, column): &(usize, &ColumnSurvey)| *number != CASE || column.has_cells();
        let mut profiles: Vec<ColumnProfile> = columns.iter().enumerate().filter(is_real).map(profile).collect();
        // The paths in these columns are listed for each tool or object type instead.
        for profile in &mut profiles {
            match &*profile.title {
                "text" if survey.tools.is_some() => (profile.kind, profile.paths) = ("string", Vec::new()),
                "args" | "result" if survey.tools.is_some() => profile.paths.clear(),
                "objects" if survey.objects.is_some() => profile.paths.clear(),
                _ => {}
            }
        }
        let time = roles
            .time
            .and_then(|time| profiles.iter().find(|profile| profile.title == title(time) && profile.range.is_some()));
        let object_types = survey.objects.map(ObjectSurvey::finish);
        // Where the case is an object type, each of its objects is one.
        let case_type =
            object_types.iter().flat_map(|types| &types.0).find(|kind| log.case_columns == [kind.name.as_str()]);
        Ok(Inspection {
            name: log.name(),
            events: cases.events,
            cases: case_type.map_or(cases.count(), |kind| kind.objects),
            span: time.and_then(|time| time.range.clone()),
            case_columns: roles.case.iter().map(|&number| title(number)).collect(),
            activity_column: roles.activity.map(title),
            time_column: time.map(|time| time.title.clone()),
            events_out_of_order: cases.out_of_order,
            habits: case_type.map_or_else(|| cases.habits(), |kind| kind.habits.clone()),
            tools: survey.tools,
            object_types,
            options: log.reading_options(),
            is_sorted_by_time: time
                .zip(log.sort_column.as_ref())
                .is_some_and(|(time, sort)| crate::input::same_name(&time.title, sort)),
            columns: profiles,
            warnings,
        })
    }
}
