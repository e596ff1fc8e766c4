//! The part of the engine for properties that the compiled monitor cannot follow alone, and for violations one by one.

use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::exec::{Code, Facts, Threshold};
use crate::facts::database::Database;
use crate::facts::names::grown;
use crate::limits::{GROWTH_AT_AN_EVENT, GROWTH_OF_AN_OBLIGATION, with_deep_stack};
use crate::logic::{Constant, Property, Rat, SymbolId, Type, VarId};
use crate::lookahead::Effort;
use crate::plan::{Plan, Responsibility, Wanted};
use crate::program::Monitor;
use crate::runtime::format::{Setting, flag};
use crate::runtime::interpreter::Status;
use crate::runtime::rows::PropertyRow;
use crate::runtime::{Value, Verdict};
use crate::tracking::{CaseMemory, Tracker, TrackingFault, Violation};
use crate::words::Word;

pub struct Remembered {
    pub code: Arc<Code>,
    pub tracker: Tracker,
    /// By case. One that was resumed from a state without this has none, and keeps the monitor's own verdicts.
    pub cases: Vec<Option<CaseMemory>>,
    pub places: Places,
    /// The variables that the operators read.
    pub variables: Vec<VarId>,
    pub reports_violations: bool,
    /// Room for the values of an event that the interpreter has taken.
    cells: Vec<Word>,
}

/// Where the rules have their statuses among those of a case.
pub struct Places {
    pub of_rules: Vec<usize>,
    /// Those of the properties that `together` is the conjunction of.
    members: Vec<usize>,
}

/// A plan for the monitor's properties that need one, and the place of each among the statuses. `None` if none does.
pub fn plan_for(monitor: &Monitor, reports_violations: bool) -> Result<Option<(Plan, Vec<usize>)>> {
    let program = monitor.program();
    let responsibility = |row: &PropertyRow| match row.flags {
        flags if flags & flag::GROWS != 0 => Some(Responsibility::Verdict),
        flags if flags & flag::SECOND_OPINION != 0 => Some(Responsibility::SecondOpinion),
        _ => reports_violations.then_some(Responsibility::Violations),
    };
    let reported = program.rows::<PropertyRow>().enumerate().skip(program.setting(Setting::Hidden) as usize);
    let followed: Vec<_> =
        reported.filter_map(|(place, row)| Some((place, program.text(row.name)?, responsibility(&row)?))).collect();
    if followed.is_empty() {
        return Ok(None);
    }
    let damaged = || Error::new("the monitor is damaged");
    let mut spec = monitor.rules().ok_or_else(damaged)?.clone();
    let monitored = monitor.all_properties().collect::<std::collections::HashSet<_>>();
    // The parts of a large property have no name, and are no members of `together`.
    let is_unnamed = |property: &Property| property.name.is_empty();
    if followed.iter().any(|&(_, name, _)| name == "together") && spec.properties.iter().any(is_unnamed) {
        fail!(Specification, "`together` cannot follow a property whose name is empty; give it a name");
    }
    spec.properties.retain(|property| monitored.contains(&*property.name));
    let numbers: std::collections::HashMap<&str, usize> =
        spec.properties.iter().enumerate().rev().map(|(number, property)| (&*property.name, number)).collect();
    let wanted = |&(_, name, responsibility): &(usize, &str, Responsibility)| {
        let property = numbers.get(name).copied().or((name == "together").then_some(spec.properties.len()));
        Ok(Wanted { property: property.ok_or_else(damaged)?, responsibility, reports_violations })
    };
    let wanted = followed.iter().map(wanted).collect::<Result<Vec<_>>>()?;
    let plan = with_deep_stack(|| Plan::new(&spec, &wanted))?;
    Ok(Some((plan, followed.into_iter().map(|(place, ..)| place).collect())))
}

/// Does some work on a stack that is deep enough for the rules.
#[inline(always)]
pub fn with_stack_for(tracker: &mut Tracker, work: impl FnOnce(&mut Tracker) -> Result<()> + Send) -> Result<()> {
    if tracker.is_deep() { with_deep_stack(|| work(tracker)) } else { work(tracker) }
}

impl Remembered {
    pub fn new(monitor: &Monitor, reports_violations: bool, effort: &Effort) -> Result<Option<Box<Remembered>>> {
        let Some((plan, of_rules)) = plan_for(monitor, reports_violations)? else { return Ok(None) };
        let rows = monitor.program().rows::<PropertyRow>();
        let members =
            (0..rows.len() - 1).zip(rows).filter(|(_, row)| row.name.length > 0).map(|(place, _)| place).collect();
        let code = Arc::new(Code::new(plan));
        Ok(Some(Box::new(Remembered {
            tracker: Tracker::new(&code, effort)?,
            cases: Vec::new(),
            places: Places { of_rules, members },
            variables: code.plan.read_variables(),
            reports_violations,
            cells: vec![Word::NONE; code.plan.spec.variables.len()],
            code,
        })))
    }

    pub fn memory(&self, case: u32) -> Option<&CaseMemory> {
        self.cases.get(case as usize)?.as_ref()
    }

    /// Sets the memory of a case, and returns what it had.
    pub fn replace(&mut self, case: u32, memory: Option<CaseMemory>) -> Option<CaseMemory> {
        let open = &mut self.tracker.open;
        memory
            .iter()
            .flat_map(|memory| memory.rules.iter().enumerate())
            .for_each(|(rule, new)| open[rule] += new.open());
        let old = std::mem::replace(grown(&mut self.cases, case as usize), memory);
        old.iter().flat_map(|memory| memory.rules.iter().enumerate()).for_each(|(rule, old)| open[rule] -= old.open());
        old
    }

    /// Gives a case a new memory, for its first event.
    #[inline(never)]
    pub fn open(&mut self, case: u32) {
        self.replace(case, Some(CaseMemory::new(&self.code)));
    }

    /// [`Remembered::take`] for an event that the interpreter has taken. `frame` has its values.
    pub fn take_frame(
        &mut self,
        case: u32,
        frame: &[[i64; 2]],
        statuses: &mut [u32],
        database: &Database,
        is_lazy: bool,
    ) -> Result<()> {
        let mut cells = std::mem::take(&mut self.cells);
        if let Some(Some(memory)) = self.cases.get_mut(case as usize) {
            for &var in &self.variables {
                let value = Value::from_words(frame[var as usize]);
                cells[var as usize] = database.word(value, database.schema.variable(var).ty, &self.code);
            }
            let cell = |var: VarId| cells[var as usize];
            memory.history.begin_event(&self.code, self.code.plan.spec.clock.map(|clock| cell(clock.var)), cell);
        }
        let taken = self.take(case, &mut cells, statuses, database, is_lazy);
        self.cells = cells;
        taken
    }

    /// Gives the last event of a case to the operators. The error is the end of a sentence about that event.
    ///
    /// With `is_lazy` nobody reads the verdicts before [`Remembered::settle`], so only those needed for a violation are found.
    #[inline(always)]
    pub fn take(
        &mut self,
        case: u32,
        cells: &mut [Word],
        statuses: &mut [u32],
        database: &Database,
        is_lazy: bool,
    ) -> Result<()> {
        let Remembered { code, tracker, cases, places, .. } = self;
        tracker.violations.clear();
        let Some(Some(memory)) = cases.get_mut(case as usize) else { return Ok(()) };
        with_stack_for(tracker, |tracker| {
            tracker.take(code, memory, cells, database).map_err(|fault| message(fault, &code.plan, database))?;
            set_verdicts(tracker, code, memory, (statuses, places), database, None, is_lazy);
            Ok(())
        })
    }

    /// Finds the verdicts that lazy steps have left out.
    pub fn settle(&mut self, case: u32, statuses: &mut [u32], database: &Database) -> Result<()> {
        let Remembered { code, tracker, cases, places, .. } = self;
        let Some(Some(memory)) = cases.get_mut(case as usize) else { return Ok(()) };
        with_stack_for(tracker, |tracker| {
            set_verdicts(tracker, code, memory, (statuses, places), database, None, false);
            Ok(())
        })
    }

    /// Follows the interpreter, which has just let time pass.
    pub fn pass_time(
        &mut self,
        case: u32,
        statuses: &mut [u32],
        database: &Database,
        now: &Rat,
        is_thorough: bool,
    ) -> Result<()> {
        let Remembered { code, tracker, cases, places, .. } = self;
        tracker.violations.clear();
        let (Some(Some(memory)), now) = (cases.get_mut(case as usize), code.numbers.word(now)) else { return Ok(()) };
        with_stack_for(tracker, |tracker| {
            tracker.pass_time(code, memory, now, is_thorough, database);
            set_verdicts(tracker, code, memory, (statuses, places), database, Some(now), false);
            Ok(())
        })
    }

    /// The violations of a case that ends. Its verdicts are settled.
    pub fn report_open(&mut self, case: u32, now: Option<&Rat>, database: &Database) -> Result<()> {
        self.tracker.violations.clear();
        let Some(Some(memory)) = self.cases.get(case as usize) else { return Ok(()) };
        let code = &self.code;
        let now = now.map(|now| self.code.numbers.word(now));
        with_stack_for(&mut self.tracker, |tracker| {
            tracker.report_open(code, memory, now, database);
            Ok(())
        })?;
        for (number, rule) in
            memory.rules.iter().enumerate().filter(|&(number, _)| self.code.plan.rules[number].reports_whole)
        {
            let verdict = rule.verdict.filter(|verdict| !verdict.is_satisfied() && !verdict.is_permanent());
            let violation = |verdict| Violation { rule: number, from: 1, verdict, values: rule.first_values.clone() };
            self.tracker.violations.extend(verdict.map(violation));
        }
        self.tracker.violations.sort_by_key(|violation| violation.rule);
        Ok(())
    }

    /// The error for a property with more open obligations than this.
    #[inline]
    pub fn check_limit(&self, most: usize) -> Result<()> {
        let Some(rule) = self.tracker.open.iter().position(|&open| open > most) else { return Ok(()) };
        let name = excerpt(&self.code.plan.rules[rule].name);
        let message = format!(
            "`{name}` has more than {most} open obligations; give it a deadline, close cases, or raise `--max-obligations`"
        );
        Err(Error::new(message).past_limit())
    }
}

#[inline(always)]
fn set_verdicts(
    tracker: &mut Tracker,
    code: &Code,
    memory: &mut CaseMemory,
    (statuses, places): (&mut [u32], &Places),
    database: &Database,
    now: Option<Word>,
    is_lazy: bool,
) {
    memory.is_stale = is_lazy;
    for (number, rule) in code.plan.rules.iter().enumerate() {
        let can_wait = is_lazy && !rule.reports_whole;
        if can_wait && rule.responsibility == Responsibility::Verdict {
            continue;
        }
        let place = places.of_rules[number];
        let before = memory.rules[number].verdict;
        let status = Status(statuses[place].into());
        let is_together = rule.property == code.plan.spec.properties.len();
        let verdict = match status.verdict().filter(|_| rule.responsibility != Responsibility::Verdict) {
            Some(compiled) if !compiled.is_undecided() || rule.responsibility == Responsibility::Violations => compiled,
            _ if can_wait => continue,
            _ => is_together.then(|| places.verdict_by_members(statuses)).flatten().unwrap_or_else(|| {
                let (verdict, is_steady) = tracker.verdict(code, memory, number, now, database);
                memory.wake_at = if is_steady { memory.wake_at } else { Threshold::LEAST };
                verdict
            }),
        };
        statuses[place] = status.with_verdict(verdict, before).0 as u32;
        memory.rules[number].verdict = Some(verdict);
        if rule.reports_whole && verdict == Verdict::PermanentlyViolated && before != Some(verdict) {
            let values = memory.rules[number].first_values.clone();
            tracker.violations.push(Violation { rule: number, from: 1, verdict, values });
        }
    }
}

impl Places {
    /// What the permanent verdicts of all other properties say of `together`.
    fn verdict_by_members(&self, statuses: &[u32]) -> Option<Verdict> {
        let verdicts = || self.members.iter().map(|&place| Status(statuses[place].into()).verdict());
        let is_lost = verdicts().any(|verdict| verdict == Some(Verdict::PermanentlyViolated));
        let is_safe = verdicts().all(|verdict| verdict == Some(Verdict::PermanentlySatisfied));
        (is_lost || is_safe).then(|| Verdict::new(is_safe, Some(false)))
    }
}

#[cold]
fn message(fault: TrackingFault, plan: &Plan, database: &Database) -> Error {
    let kind = if matches!(fault, TrackingFault::MissingFact(..)) { ErrorKind::Case } else { ErrorKind::Limit };
    Error::of(
        kind,
        match fault {
            TrackingFault::MissingFact(symbol, arguments) => {
                format!("{} is not in the facts", database.term_text(symbol, &arguments))
            }
            TrackingFault::TooMany(rule) => format!(
                "the obligations of `{}` multiply, past the limit of {GROWTH_AT_AN_EVENT} new values at one event; \
             nest fewer `with`s, or put a condition before each",
                excerpt(&plan.rules[rule].name)
            ),
            TrackingFault::TooLarge(rule) => format!(
                "an obligation of `{}` grows past the limit of {GROWTH_OF_AN_OBLIGATION} new values at one event; \
             nest fewer bounds and `with`s",
                excerpt(&plan.rules[rule].name)
            ),
            TrackingFault::TooComplex => "its tests exceed the limit on their depth or their work".into(),
        },
    )
}

impl Database<'_> {
    /// A fact as the logic has it.
    pub fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        <dyn Facts>::of(self, symbol, arguments)
    }

    /// A value of the interpreter as the operators have it.
    pub fn word(&self, value: Value, ty: Type, code: &Code) -> Word {
        match ty {
            Type::Bool => Word::truth(value.numerator != 0),
            Type::Sort(_) => Word::name(value.numerator as u32),
            _ => match Some(value.denominator).filter(|&denominator| denominator > 0).and_then(Word::units_in) {
                Some(units) => Word::multiple(value.numerator, units),
                None => code.numbers.word(&self.numbers.exact(value)),
            },
        }
    }
}

impl Facts for Database<'_> {
    fn look_up(&self, symbol: SymbolId, arguments: &[u32]) -> Option<Constant> {
        Some(self.constant(self.get(symbol, arguments)?, self.schema.symbols[symbol as usize].result))
    }

    fn text(&self, name: u32) -> Option<&str> {
        ((name as usize) < self.names.bound()).then(|| self.names.text(name))
    }

    fn name(&self, text: &str) -> Option<u32> {
        self.names.find(text.as_bytes())
    }
}
