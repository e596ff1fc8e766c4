//! Takes events: their cells, the facts that come with them, and the step of their case.

use std::cmp::Ordering;

use super::carried::Carried;
use super::cases::{Cases, FAILED};
use super::changes::Changes;
use super::remembering::Remembered;
use super::roles::Target;
use super::sweep::{LEAST_GARBAGE, sweep};
use crate::error::{Error, Result, excerpt, fail, printable};
use crate::facts::Datum;
use crate::facts::axioms::AxiomChecker;
use crate::facts::database::{Database, FactKey};
use crate::facts::fact_column::FactColumn;
use crate::facts::numbers::overflow_message;
use crate::input::{BadCell, CellReader};
use crate::limits::OPEN_OBLIGATIONS;
use crate::logic::{Constant, NameId, Rat, Reading, SortId, Type, VarId, Variable};
use crate::lookahead::Effort;
use crate::program::Monitor;
use crate::runtime::format::{NONE, Setting, Table, op};
use crate::runtime::interpreter::{Host, Interpreter, Status, Stepped, Stop};
use crate::runtime::rows::{DefinitionRow, RegisterRow, TermRow};
use crate::runtime::{Program, Value};
use crate::syntax::declare::NOTE;

/// Why an event has no verdict.
pub enum Refusal {
    /// This variable's cell is empty, and it has no default.
    Empty(VarId),
    /// The case ends here; the others go on.
    Case(Error),
    /// The row breaks an assumption, or comes too late. The case is as it was.
    Row(String),
    /// The case ended earlier.
    Ended,
    /// The database cannot be trusted any more.
    Facts(Error),
}

/// Which faults make a bad row of their event, rather than end its case.
#[derive(Clone, Copy, Default)]
pub struct SkippableFaults {
    pub broken_assumptions: bool,
    pub late_events: bool,
}

/// Appends the record of a case to those of a checkpoint.
type CaseWriter = Box<dyn Fn(&Engine, u32, &mut Vec<u8>) + Send + Sync>;

pub struct Engine<'m> {
    pub monitor: &'m Monitor,
    pub program: Program<'m>,
    pub database: Database<'m>,
    pub cases: Cases,
    pub carried: Carried,
    pub(super) fields: super::documents::Fields,
    /// The values of the event, and then the interpreter's scratch space.
    pub frame: Vec<[i64; 2]>,
    pub(crate) axioms: AxiomChecker,
    /// The variables whose elements have a relation or an axiom.
    pub(crate) tracked: Vec<VarId>,
    /// Each timestamp that events give, and the register of its last value.
    pub(crate) clocks: Vec<(VarId, usize)>,
    /// No term tells one count of events from another, once both are at least this. It is at least 1.
    longest_lookback: i64,
    /// The timestamp that went backwards at the last event.
    pub backwards: Option<VarId>,
    /// The garbage at which the next sweep is due.
    pub sweep_at: usize,
    /// How many sweeps there were. After each, the numbers of names may stand for others.
    pub sweeps: u64,
    /// The clock, and the register of its last value.
    pub(crate) clock: Option<(VarId, usize)>,
    /// No later event may have a clock below this.
    pub now: Option<Rat>,
    /// `None` where the compiled monitor does it all.
    pub(crate) remembered: Option<Box<Remembered>>,
    /// Whether `remembered` has been made yet.
    is_prepared: bool,
    pub effort: Effort,
    pub most_obligations: usize,

    pub(crate) skippable_faults: SkippableFaults,
    pub(crate) changes: Option<Box<(Changes, CaseWriter)>>,
    /// Whether rows may be taken a column at a time. Only a test that compares the two ways turns it off.
    pub takes_columns: bool,
    /// Whether cases are divided among threads even where that does not pay. Only a test turns it on.
    pub always_divides: bool,
    /// Whether no verdict is read before its case closes or the log ends.
    pub is_lazy: bool,
}

impl<'m> Engine<'m> {
    pub fn new(monitor: &'m Monitor) -> Engine<'m> {
        let program = monitor.program();
        let database = Database::new(monitor);
        let variables = &monitor.schema().variables;
        let is_input = |var: VarId| variables[var as usize].is_input();
        let is_clock = |(row, _): &(RegisterRow, usize)| {
            row.back == 1
                && variables[row.var as usize].is_timestamp
                && is_input(row.var)
                && program.clock().is_none_or(|(clock, _)| clock != row.var)
        };
        Engine {
            tracked: (0..variables.len() as VarId)
                .filter(|&var| is_input(var) && database.is_tracked(variables[var as usize].ty))
                .collect(),
            clocks: program.rows().zip(0..).filter(is_clock).map(|(row, register)| (row.var, register)).collect(),
            cases: Cases::new(program.count(Table::Properties), program.count(Table::Registers)),
            frame: vec![[0; 2]; program.setting(Setting::Slots) as usize],
            axioms: AxiomChecker::new(&program),
            longest_lookback: program
                .rows()
                .filter(|row: &TermRow| row.op == op::STARTED)
                .fold(1, |longest, row| longest.max(row.a.into())),
            backwards: None,
            carried: Carried::default(),
            fields: Default::default(),
            sweep_at: LEAST_GARBAGE,
            sweeps: 0,
            clock: program.clock(),
            now: None,
            remembered: None,
            is_prepared: false,
            effort: Effort::default(),
            most_obligations: OPEN_OBLIGATIONS,
            is_lazy: false,
            skippable_faults: SkippableFaults::default(),
            changes: None,
            takes_columns: true,
            always_divides: false,
            monitor,
            program,
            database,
        }
    }

    /// Gets ready for events. Violations can be followed only from the first event of a case on.
    pub fn prepare(&mut self, reports_violations: bool) -> Result<()> {
        if self.is_prepared && (!reports_violations || self.reports_violations()) {
            return Ok(());
        } else if self.cases.all().any(|case| self.cases.events(case) > 0) {
            fail!(
                Usage,
                "the open cases began without `--report violations`, so their obligations are not known; give it from the first event on"
            );
        }
        self.remembered = Remembered::new(self.monitor, reports_violations, &self.effort)?;
        self.is_prepared = true;
        Ok(())
    }

    pub fn reports_violations(&self) -> bool {
        self.remembered.as_ref().is_some_and(|remembered| remembered.reports_violations)
    }

    /// Checks the facts so far, and makes their elements known.
    pub fn settle(&mut self) -> Result<()> {
        self.axioms.settle(&self.program, &mut self.database)
    }

    /// The same before an event, so that a fault in earlier facts is not taken for one of the event.
    pub fn settle_if_needed(&mut self) -> Result<()> {
        if self.database.has_begun && self.database.new_elements.is_empty() { Ok(()) } else { self.settle() }
    }

    /// The axioms that lack a fact for this element: the line of each, and the fact.
    pub fn unchecked_axioms(&mut self, sort: SortId, name: NameId) -> Vec<(u32, FactKey)> {
        self.axioms.check(&self.program, &mut self.database, sort, name).unwrap_or_default()
    }

    /// Starts an event with all its cells empty.
    #[inline]
    pub fn begin(&mut self) {
        self.sweep_if_due();
        self.frame[..self.database.schema.variables.len()].fill(Value::ABSENT.words());
    }

    #[inline(always)]
    pub fn set(&mut self, reader: &mut CellReader, target: Target, cell: &[u8]) -> std::result::Result<(), BadCell> {
        let Target { var, ty, is_timestamp, is_plain, .. } = target;
        let value = if is_plain {
            self.database.read(reader, ty, is_timestamp, cell)?
        } else {
            self.derive(reader, var, cell)?
        };
        self.frame[var as usize] = value.words();
        Ok(())
    }

    /// The value of a variable with `present`, `matches` or `numeric`.
    #[inline(never)]
    fn derive(&mut self, reader: &mut CellReader, var: VarId, cell: &[u8]) -> std::result::Result<Value, BadCell> {
        let variable = self.database.schema.variable(var);
        match &variable.reading {
            Reading::Plain => Ok(Value::bool(true)),
            Reading::Document => self.database.read(reader, Type::STRING, false, cell),
            Reading::Field(_) => self.read_field(var, cell),
            Reading::Matches(pattern) => Ok(Value::bool(pattern.is_match(cell))),
            Reading::Moment => self.database.read(reader, Type::Real, reader.is_date(cell), cell),
            Reading::Numeric => {
                let name = reader.number_name(cell)?;
                self.database.read(reader, variable.ty, false, name.as_ref().map_or(cell, String::as_bytes))
            }
        }
    }

    /// The elements that a column of facts speaks of in this event, once its variables are set.
    pub fn fact_arguments(&mut self, case: u32, column: &FactColumn) -> std::result::Result<Option<Vec<u32>>, Refusal> {
        let mut arguments = Vec::with_capacity(column.arguments.len());
        for &var in &column.arguments {
            let mut argument = Value::from_words(self.frame[var as usize]);
            if !argument.is_known() {
                let (&mut count, kept) = self.cases.unpack(case);
                let row = self.program.rows().find(|row: &DefinitionRow| row.var == var && row.at_first_event != NONE);
                let DefinitionRow { at_first_event: first, later, .. } = row.ok_or(Refusal::Empty(var))?;
                let held = Interpreter::new(&self.program, &mut self.database, &mut self.frame, count, kept)
                    .known(if count == 0 { first } else { later });
                // A case that has ended holds nothing, and the step reports a default that the facts lack.
                let Some(held) = held.ok().filter(|_| count >= 0 || first == later) else { return Ok(None) };
                argument = held;
            }
            arguments.push(argument.numerator as u32);
        }
        Ok(Some(arguments))
    }

    /// Makes the elements in the frame known, and checks the axioms on them.
    #[inline]
    pub(crate) fn meet_elements(&mut self, case: u32) -> std::result::Result<(), Refusal> {
        for &var in &self.tracked {
            if let [name, 1] = self.frame[var as usize] {
                self.database.meet(self.database.schema.variables[var as usize].ty, name as u32);
            }
        }
        if AxiomChecker::has_work(&self.database) {
            self.settle().map_err(|error| self.fail(case, error.to_string()))?;
        }
        Ok(())
    }

    #[inline]
    pub fn step(&mut self, case: u32) -> std::result::Result<Stepped, Refusal> {
        self.meet_elements(case)?;
        let (count, kept) = Some(self.cases.unpack(case)).filter(|(count, _)| **count >= 0).ok_or(Refusal::Ended)?;
        for &(var, register) in &self.clocks {
            let at = self.program.count(Table::Properties) + 2 * register;
            let now = Value::from_words(self.frame[var as usize]);
            let before = Value::from_words([kept[at], kept[at + 1]]);
            let order = if now.denominator > 0 && before.denominator > 0 { Some(now.order(before)) } else { None };
            if now.is_known()
                && before.is_known()
                && order.or_else(|| self.database.order(now, before)) == Some(Ordering::Less)
            {
                self.backwards = Some(var);
            }
        }
        self.database.misses.clear();
        self.database.unchecked_assumptions.clear();
        match Interpreter::new(&self.program, &mut self.database, &mut self.frame, *count, kept).step() {
            Ok(outcome) if self.remembered.is_none() && self.now.is_none() => {
                *count = count.saturating_add(1);
                self.cases.pack(case, &mut self.database.numbers);
                Ok(outcome)
            }
            Ok(outcome) => self.remember(case).map(|()| Stepped { has_changed: true, ..outcome }),
            Err(stop) => Err(self.refuse(case, stop)),
        }
    }

    /// The rest of a step, where time has passed or the compiled monitor is not all.
    #[inline(never)]
    fn remember(&mut self, case: u32) -> std::result::Result<(), Refusal> {
        if let Some(message) = self.now.as_ref().and_then(|_| self.earliness(None)) {
            return Err(if self.skippable_faults.late_events {
                Refusal::Row(message)
            } else {
                self.fail(case, message)
            });
        }
        let is_first = *self.cases.unpacked().0 == 0;
        self.cases.pack(case, &mut self.database.numbers);
        if let Some(remembered) = &mut self.remembered {
            if is_first {
                remembered.open(case);
            }
            let statuses = self.cases.words_mut(case).statuses;
            if let Err(error) = remembered.take_frame(case, &self.frame, statuses, &self.database, self.is_lazy) {
                return Err(self.fail(case, error.to_string()));
            }
        }
        self.cases.words_mut(case).add_events(1);
        Ok(())
    }

    /// Whether the verdicts of a case are out of date, because nobody was to read them.
    pub(crate) fn is_stale(&self, case: u32) -> bool {
        self.remembered.as_ref().and_then(|remembered| remembered.memory(case)).is_some_and(|memory| memory.is_stale)
    }

    pub(super) fn settle_case(&mut self, case: u32) -> Result<()> {
        let is_stale = self.is_stale(case);
        let Some(remembered) = self.remembered.as_mut().filter(|_| is_stale) else { return Ok(()) };
        remembered.finish(case, self.cases.words_mut(case).statuses, &self.database, false, 0)
    }

    /// Brings the verdicts of all open cases up to date.
    pub fn settle_verdicts(&mut self) -> Result<()> {
        if self.remembered.is_none() {
            return Ok(());
        }
        // What a search finds for one case serves the next, so their order must not depend on which numbers were free.
        let mut stale = Vec::from_iter(self.cases.all().filter(|&case| self.is_stale(case)));
        stale.sort_unstable_by_key(|&case| self.cases.rank(case));
        for case in stale {
            self.touch(case);
            self.settle_case(case)?;
        }
        Ok(())
    }

    /// Must come before any change to a case.
    #[inline]
    pub fn touch(&mut self, case: u32) {
        if self.changes.as_deref_mut().is_some_and(|(changes, _)| changes.touch(case)) {
            self.write_for_checkpoint(&[case]);
        }
    }

    #[inline(never)]
    pub(crate) fn write_for_checkpoint(&mut self, cases: &[u32]) {
        let Some(mut tracked) = self.changes.take() else { return };
        let (changes, write) = &mut *tracked;
        cases
            .iter()
            .filter(|&&case| self.cases.count(case) != 0)
            .for_each(|&case| write(self, case, &mut changes.records));
        self.changes = Some(tracked);
    }

    pub(crate) fn clock_variable(&self) -> Option<&Variable> {
        self.clock.map(|(clock, _)| self.database.schema.variable(clock))
    }

    /// A bare formula does not say whether its clock has dates. Seconds since 1970 have had nine digits since 1973.
    pub(crate) fn is_date(&self, time: &Rat) -> bool {
        self.clock_variable().is_some_and(|clock| {
            clock.is_timestamp && (!matches!(clock.reading, Reading::Moment) || *time >= Rat::power_of_ten(8))
        })
    }

    /// A time as the clock has it.
    pub(crate) fn time_datum(&self, time: &Rat) -> Datum {
        self.database.datum(&Constant::Number(time.clone()), self.is_date(time))
    }

    /// If the clock of the event in the frame is below that of the event before, or a time that has passed: the message.
    pub(crate) fn earliness(&self, last: Option<Value>) -> Option<String> {
        let variable = self.database.schema.variable(self.clock?.0);
        let time = Some(Value::from_words(self.frame[self.clock?.0 as usize])).filter(|time| time.is_known())?;
        let time = self.database.numbers.exact(time);
        let column = excerpt(&variable.column);
        let text = |time: &Rat| excerpt(&self.time_datum(time).to_string());
        if let Some(last) = last
            .filter(|last| last.is_known())
            .map(|last| self.database.numbers.exact(last))
            .filter(|last| *last > time)
        {
            let quote = if column.contains(' ') { "\"" } else { "" };
            return Some(format!(
                "the clock `{column}` goes backwards, from {} to {}, which breaks its assumption; events count in file order, so give `--sort {quote}{column}{quote}`",
                text(&last),
                text(&time)
            ));
        }
        let now = self.now.as_ref().filter(|now| **now > time)?;
        Some(format!(
            "its clock `{column}` is {}, but time has passed, so that no event comes before {}",
            text(&time),
            text(now)
        ))
    }

    /// Finds the obligations that a case would leave unmet if it ended here.
    pub(crate) fn report_open(&mut self, case: u32) -> Result<()> {
        self.remembered
            .iter_mut()
            .try_for_each(|remembered| remembered.report_open(case, self.now.as_ref(), &self.database))
    }

    pub(crate) fn forget(&mut self, case: u32) {
        self.remembered.iter_mut().for_each(|remembered| drop(remembered.replace(case, None)));
        self.carried.forget(case);
        self.cases.close(case);
    }

    /// Whether the last event that reached the operators has violated an obligation.
    #[inline]
    pub fn has_violations(&self) -> bool {
        self.remembered.as_ref().is_some_and(|remembered| !remembered.tracker.violations.is_empty())
    }

    #[inline]
    pub fn check_limit(&self) -> Result<()> {
        self.remembered.as_ref().map_or(Ok(()), |remembered| remembered.check_limit(self.most_obligations))
    }

    #[cold]
    pub(crate) fn refuse(&mut self, case: u32, stop: Stop) -> Refusal {
        let last_time = self.clock.map(|(_, register)| self.cases.register(case, register));
        let message = match stop {
            Stop::Empty(var) => return Refusal::Empty(var),
            Stop::Assumption(line) => self
                .earliness(last_time)
                .filter(|_| !self.database.schema.is_declare_model())
                .unwrap_or_else(|| self.broken_assumption(line)),
            Stop::Unknown(unknown) if unknown == Value::OVERFLOW => overflow_message(self.database.schema, &self.frame),
            Stop::Unknown(unknown) if unknown == Value::TOO_COMPLEX => {
                "its tests exceed the limit on their depth or their work".into()
            }
            Stop::Unknown(unknown) if unknown.numerator > 0 => {
                let term =
                    self.database.miss(unknown).map(|(symbol, arguments)| self.database.term_text(symbol, arguments));
                format!("{} is not in the facts", term.unwrap_or_default())
            }
            Stop::Unknown(_) | Stop::Damaged => return Refusal::Facts(Error::new("the monitor is damaged")),
        };
        let is_late = self.skippable_faults.late_events && self.earliness(last_time).is_some();
        if matches!(stop, Stop::Assumption(_)) && (self.skippable_faults.broken_assumptions || is_late) {
            Refusal::Row(message)
        } else {
            self.fail(case, message)
        }
    }

    /// The user has never seen the text that a Declare model was translated to, so each of its assumptions has a note.
    fn broken_assumption(&self, line: u32) -> String {
        let text = self.monitor.source().text.lines().nth((line as usize).saturating_sub(1));
        match text.filter(|_| self.database.schema.is_declare_model()).and_then(|text| text.rsplit_once(NOTE)) {
            Some((_, note)) => printable(note).into_owned(),
            None => format!("it breaks the assumption on line {line} of the specification"),
        }
    }

    pub(crate) fn fail(&mut self, case: u32, message: String) -> Refusal {
        if self.cases.count(case) < 0 {
            return Refusal::Ended;
        }
        self.remembered.iter_mut().for_each(|remembered| drop(remembered.replace(case, None)));
        let count = self.cases.replace_count(case, FAILED);
        match self.cases.name(case) {
            "" => Refusal::Case(Error::new(format!("event {}: {message}", count + 1))),
            name => Refusal::Case(Error::new(format!("case `{}`, event {}: {message}", excerpt(name), count + 1))),
        }
    }

    /// Whether the cells alone show that this event closes its case, which has failed.
    ///
    /// Such a case keeps neither earlier values nor its count of events. So the condition must hold at any count.
    pub fn closes_failed_case(&mut self) -> bool {
        let close = self.program.setting(Setting::Close);
        close != NONE
            && (1..=self.longest_lookback).all(|count| {
                let mut interpreter =
                    Interpreter::new(&self.program, &mut self.database, &mut self.frame, count, &mut []);
                interpreter.known(close).is_ok_and(|truth| truth.numerator != 0)
            })
    }

    /// The status of each property that is reported.
    #[inline]
    pub fn statuses(&self, case: u32) -> impl Iterator<Item = Status> {
        self.cases.statuses(case)[self.program.setting(Setting::Hidden) as usize..]
            .iter()
            .map(|&word| Status(word.into()))
    }

    /// The values that a case keeps, with their types.
    pub(crate) fn registers(&self, case: u32) -> impl Iterator<Item = (Type, Value)> {
        let types = self.program.rows().map(|row: RegisterRow| self.database.schema.variable(row.var).ty);
        types.zip(0..).map(move |(ty, register)| (ty, self.cases.register(case, register)))
    }

    #[inline]
    pub(crate) fn sweep_if_due(&mut self) {
        let listed = self.remembered.as_ref().map_or(0, |remembered| remembered.code.numbers.garbage());
        if self.database.garbage + self.database.numbers.garbage + listed > self.sweep_at {
            self.sweeps += 1;
            self.sweep_at = sweep(&self.program, &self.cases, self.remembered.as_deref(), &mut self.database);
        }
    }
}
