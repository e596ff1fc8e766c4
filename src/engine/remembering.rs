//! The part of the engine for properties that the compiled monitor cannot follow alone, and for violations one by one.

use std::sync::Arc;

use super::judging::{Judge, Places};
use crate::error::{Error, Result, excerpt, fail};
use crate::exec::{Code, Facts};
use crate::facts::database::Database;
use crate::facts::names::grown;
use crate::limits::with_deep_stack;
use crate::logic::{Constant, Property, Rat, SymbolId, Type, VarId};
use crate::lookahead::{Effort, Lookahead};
use crate::plan::{Plan, Responsibility, Wanted};
use crate::program::Monitor;
use crate::runtime::Value;
use crate::runtime::format::{Setting, flag};
use crate::runtime::rows::PropertyRow;
use crate::tracking::{CaseMemory, Tracker, Violation};
use crate::words::Word;

pub struct Remembered {
    pub code: Arc<Code>,
    pub tracker: Tracker,
    pub lookahead: Lookahead,
    /// By case. One that was resumed from a state without this has none, and keeps the monitor's own verdicts.
    pub cases: Vec<Option<CaseMemory>>,
    pub places: Places,
    /// The variables that the operators read.
    pub variables: Vec<VarId>,
    pub reports_violations: bool,
    /// Room for the values of an event that the interpreter has taken.
    cells: Vec<Word>,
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
            tracker: Tracker::new(&code),
            lookahead: with_deep_stack(|| Lookahead::new(&code.plan, effort))?,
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
    /// With `is_lazy` nobody reads the verdicts before [`Remembered::finish`], so only those needed for a violation are found.
    #[inline(always)]
    pub fn take(
        &mut self,
        case: u32,
        cells: &mut [Word],
        statuses: &mut [u32],
        database: &Database,
        is_lazy: bool,
    ) -> Result<()> {
        if self.tracker.is_deep() {
            return with_deep_stack(move || self.take_on_this_stack(case, cells, statuses, database, is_lazy));
        }
        self.take_on_this_stack(case, cells, statuses, database, is_lazy)
    }

    #[inline(never)]
    fn take_on_this_stack(
        &mut self,
        case: u32,
        cells: &mut [Word],
        statuses: &mut [u32],
        database: &Database,
        is_lazy: bool,
    ) -> Result<()> {
        let Remembered { code, tracker, lookahead, cases, places, .. } = self;
        let Some(Some(memory)) = cases.get_mut(case as usize) else {
            tracker.violations.clear();
            return Ok(());
        };
        let judge = Judge { code, places, database, is_lazy };
        if let Some(first_rule) = judge.take(tracker, lookahead, memory, cells, statuses)? {
            judge.finish(tracker, lookahead, memory, statuses, first_rule, None);
        }
        Ok(())
    }

    /// [`Judge::finish`] for the last event of a case. Without `is_lazy`, it finds the verdicts that lazy steps left out.
    pub fn finish(
        &mut self,
        case: u32,
        statuses: &mut [u32],
        database: &Database,
        is_lazy: bool,
        first_rule: usize,
    ) -> Result<()> {
        let Remembered { code, tracker, lookahead, cases, places, .. } = self;
        let Some(Some(memory)) = cases.get_mut(case as usize) else { return Ok(()) };
        with_stack_for(tracker, |tracker| {
            Judge { code, places, database, is_lazy }.finish(tracker, lookahead, memory, statuses, first_rule, None);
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
        let Remembered { code, tracker, lookahead, cases, places, .. } = self;
        tracker.violations.clear();
        let (Some(Some(memory)), now) = (cases.get_mut(case as usize), code.numbers.word(now)) else { return Ok(()) };
        with_stack_for(tracker, |tracker| {
            tracker.pass_time(code, memory, now, is_thorough, database, lookahead);
            Judge { code, places, database, is_lazy: false }.finish(tracker, lookahead, memory, statuses, 0, Some(now));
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
            tracker.violations = memory.unmet(code, now, database, &mut self.lookahead);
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
