//! The part of the engine for properties that the compiled monitor cannot follow alone, and for violations one by one.

use super::compiled::Monitor;
use super::database::Database;
use super::names::grown;
use crate::error::{Error, Result, excerpt, fail};
use crate::limits::{GROWTH_AT_AN_EVENT, GROWTH_OF_AN_OBLIGATION, with_deep_stack};
use crate::logic::{Constant, Property, Rat, SymbolId};
use crate::lookahead::Effort;
use crate::memory::{Duty, Gap, Plan, Wanted};
use crate::runtime::format::{Setting, flag};
use crate::runtime::interpreter::Status;
use crate::runtime::rows::PropertyRow;
use crate::runtime::{Value, Verdict};
use crate::tracking::{CaseMemory, Tracker, Violation};

pub struct Remembered {
    pub tracker: Tracker,
    /// By case. One that was resumed from a state without this has none, and keeps the monitor's own verdicts.
    pub cases: Vec<Option<Box<CaseMemory>>>,
    /// For each rule, the place of its status among those of a case.
    pub places: Vec<usize>,
    /// The places of the properties that `together` is the conjunction of.
    members: Vec<usize>,
    /// For each rule, the open obligations of all cases.
    pub open: Vec<usize>,
    pub reports_violations: bool,
}

/// A plan for the monitor's properties that need one, and the place of each among the statuses. `None` if none does.
fn plan_for(monitor: &Monitor, reports_violations: bool) -> Result<Option<(Plan, Vec<usize>)>> {
    let program = monitor.program();
    let duty = |row: &PropertyRow| match row.flags {
        flags if flags & flag::GROWS != 0 => Some(Duty::Verdict),
        flags if flags & flag::SECOND_OPINION != 0 => Some(Duty::SecondOpinion),
        _ => reports_violations.then_some(Duty::Violations),
    };
    let reported = program.rows::<PropertyRow>().enumerate().skip(program.setting(Setting::Hidden) as usize);
    let followed: Vec<_> =
        reported.filter_map(|(place, row)| Some((place, program.text(row.name)?, duty(&row)?))).collect();
    if followed.is_empty() {
        return Ok(None);
    }
    let damaged = || Error::new("the monitor is damaged");
    let (mut spec, monitored) = (
        monitor.rules().ok_or_else(damaged)?.clone(),
        monitor.all_properties().collect::<std::collections::HashSet<_>>(),
    );
    // The parts of a large property have no name, and are no members of `together`.
    let is_unnamed = |property: &Property| property.name.is_empty();
    if followed.iter().any(|&(_, name, _)| name == "together") && spec.properties.iter().any(is_unnamed) {
        fail!("`together` cannot follow a property whose name is empty; give it a name");
    }
    spec.properties.retain(|property| monitored.contains(&*property.name));
    let wanted = |&(_, name, duty): &(usize, &str, Duty)| {
        let property = spec.properties.iter().position(|property| property.name == name);
        let property = property.or((name == "together").then_some(spec.properties.len())).ok_or_else(damaged)?;
        Ok(Wanted { property, duty, reports_violations })
    };
    let wanted = followed.iter().map(wanted).collect::<Result<Vec<_>>>()?;
    let plan = with_deep_stack(|| Plan::new(&spec, &wanted))?;
    Ok(Some((plan, followed.into_iter().map(|(place, ..)| place).collect())))
}

impl Remembered {
    pub fn new(monitor: &Monitor, reports_violations: bool, effort: &Effort) -> Result<Option<Box<Remembered>>> {
        let Some((plan, places)) = plan_for(monitor, reports_violations)? else { return Ok(None) };
        let rows = monitor.program().rows::<PropertyRow>();
        let members =
            (0..rows.len() - 1).zip(rows).filter(|(_, row)| row.name.length > 0).map(|(place, _)| place).collect();
        let (open, tracker) = (vec![0; places.len()], Tracker::new(plan, effort)?);
        Ok(Some(Box::new(Remembered { tracker, cases: Vec::new(), places, members, open, reports_violations })))
    }

    pub fn memory(&self, case: u32) -> Option<&CaseMemory> {
        self.cases.get(case as usize)?.as_deref()
    }

    /// Sets the memory of a case, and returns what it had.
    pub fn replace(&mut self, case: u32, memory: Option<Box<CaseMemory>>) -> Option<Box<CaseMemory>> {
        memory
            .iter()
            .flat_map(|memory| memory.rules.iter().enumerate())
            .for_each(|(rule, memory)| self.open[rule] += memory.open());
        let old = std::mem::replace(grown(&mut self.cases, case as usize), memory);
        old.iter()
            .flat_map(|memory| memory.rules.iter().enumerate())
            .for_each(|(rule, memory)| self.open[rule] -= memory.open());
        old
    }

    /// Does some work on the memory of a case, on a stack that is deep enough. After an error the case has none.
    fn work_on(
        &mut self,
        case: u32,
        work: impl FnOnce(&mut Self, &Plan, &mut CaseMemory) -> Result<()> + Send,
    ) -> Result<()> {
        let (Some(mut memory), plan) = (self.replace(case, None), self.tracker.plan.clone()) else { return Ok(()) };
        if self.tracker.is_deep() {
            with_deep_stack(|| work(self, &plan, &mut memory))
        } else {
            work(self, &plan, &mut memory)
        }?;
        self.replace(case, Some(memory));
        Ok(())
    }

    /// Follows the interpreter, which has just taken the event in `frame`. The error is the end of a sentence about it.
    ///
    /// With `is_lazy` nobody reads the verdicts before [`Remembered::settle`], so only those needed for a violation are found.
    pub fn step(
        &mut self,
        case: u32,
        statuses: &mut [i64],
        (frame, is_first): (&[[i64; 2]], bool),
        database: &Database,
        is_lazy: bool,
    ) -> Result<()> {
        self.tracker.violations.clear();
        if is_first {
            self.replace(case, Some(Box::new(CaseMemory::new(&self.tracker.plan))));
        }
        self.work_on(case, |remembered, plan, memory| {
            let values = database
                .schema
                .variables
                .iter()
                .zip(frame)
                .map(|(variable, &words)| database.constant(Value::from_words(words), variable.ty));
            match remembered.tracker.take(plan, memory, values, &|symbol, arguments| database.fact(symbol, arguments)) {
                Ok(()) => remembered.set_verdicts(plan, memory, statuses, database, None, is_lazy),
                Err(Gap::MissingFact(fact)) => {
                    fail!("{} is not in the facts", database.term_text(fact.0, &numbers(&fact.1)))
                }
                Err(Gap::TooMany(rule)) => fail!(
                    "the obligations of `{}` multiply, past the limit of {GROWTH_AT_AN_EVENT} new values at one event; \
                     nest fewer `with`s, or put a condition before each",
                    excerpt(&plan.rules[rule].name)
                ),
                Err(Gap::TooLarge(rule)) => fail!(
                    "an obligation of `{}` grows past the limit of {GROWTH_OF_AN_OBLIGATION} new values at one event; \
                     nest fewer bounds and `with`s",
                    excerpt(&plan.rules[rule].name)
                ),
                Err(_) => fail!("its tests exceed the limit on their depth or their work"),
            }
            Ok(())
        })
    }

    /// Finds the verdicts that a lazy step has left out.
    pub fn settle(&mut self, case: u32, statuses: &mut [i64], database: &Database) -> Result<()> {
        self.work_on(case, |remembered, plan, memory| {
            remembered.set_verdicts(plan, memory, statuses, database, None, false);
            Ok(())
        })
    }

    /// Follows the interpreter, which has just let time pass.
    pub fn pass_time(
        &mut self,
        case: u32,
        statuses: &mut [i64],
        database: &Database,
        (now, is_thorough): (&Rat, bool),
    ) -> Result<()> {
        self.tracker.violations.clear();
        self.work_on(case, |remembered, plan, memory| {
            remembered
                .tracker
                .pass_time(plan, memory, (now, is_thorough), &|symbol, arguments| database.fact(symbol, arguments));
            remembered.set_verdicts(plan, memory, statuses, database, Some(now), false);
            Ok(())
        })
    }

    fn set_verdicts(
        &mut self,
        plan: &Plan,
        memory: &mut CaseMemory,
        statuses: &mut [i64],
        database: &Database,
        now: Option<&Rat>,
        is_lazy: bool,
    ) {
        for (number, rule) in plan.rules.iter().enumerate() {
            let (place, before) = (self.places[number], memory.rules[number].verdict);
            let compiled = Status(statuses[place]).verdict().filter(|_| rule.duty != Duty::Verdict);
            let verdict = match compiled {
                Some(verdict) if !verdict.is_undecided() || rule.duty == Duty::Violations => verdict,
                _ if is_lazy && !rule.reports_whole => continue,
                _ => self.of_members(rule.property == plan.spec.properties.len(), statuses).unwrap_or_else(|| {
                    self.tracker
                        .verdict(plan, memory, number, now, &|symbol, arguments| database.fact(symbol, arguments))
                }),
            };
            statuses[place] = Status(statuses[place]).with_verdict(verdict, before).0;
            memory.rules[number].verdict = Some(verdict);
            if rule.reports_whole && verdict == Verdict::PermanentlyViolated && before != Some(verdict) {
                self.tracker.violations.push(Violation {
                    rule: number,
                    from: 1,
                    verdict,
                    values: memory.rules[number].first_values.clone(),
                });
            }
        }
    }

    /// What the permanent verdicts of all other properties say of `together`.
    fn of_members(&self, is_together: bool, statuses: &[i64]) -> Option<Verdict> {
        let verdicts = || self.members.iter().map(|&place| Status(statuses[place]).verdict());
        let is_lost = is_together && verdicts().any(|verdict| verdict == Some(Verdict::PermanentlyViolated));
        let is_safe = is_together && verdicts().all(|verdict| verdict == Some(Verdict::PermanentlySatisfied));
        (is_lost || is_safe).then(|| Verdict::new(is_safe, Some(false)))
    }

    /// The violations of a case that ends. Its verdicts are settled.
    pub fn report_open(&mut self, case: u32) {
        self.tracker.violations.clear();
        let (Some(Some(memory)), plan) = (self.cases.get(case as usize), self.tracker.plan.clone()) else { return };
        self.tracker.report_open(&plan, memory);
        for (number, rule) in memory.rules.iter().enumerate().filter(|&(number, _)| plan.rules[number].reports_whole) {
            let verdict = rule.verdict.filter(|verdict| !verdict.is_satisfied() && !verdict.is_permanent());
            self.tracker.violations.extend(verdict.map(|verdict| Violation {
                rule: number,
                from: 1,
                verdict,
                values: rule.first_values.clone(),
            }));
        }
        self.tracker.violations.sort_by_key(|violation| violation.rule);
    }

    /// The error for a property with more open obligations than this.
    pub fn check_limit(&self, most: usize) -> Result<()> {
        let Some(rule) = self.open.iter().position(|&open| open > most) else { return Ok(()) };
        let name = excerpt(&self.tracker.plan.rules[rule].name);
        let message = format!(
            "`{name}` has more than {most} open obligations; give it a deadline, close cases, or raise `--max-obligations`"
        );
        Err(Error::new(message).past_limit())
    }
}

fn numbers(arguments: &[Constant]) -> Vec<u32> {
    arguments
        .iter()
        .map(|argument| if let Constant::Element(name) = argument { *name } else { argument.is_true().into() })
        .collect()
}

impl Database<'_> {
    /// A fact as the logic has it.
    pub fn fact(&self, symbol: SymbolId, arguments: &[Constant]) -> Option<Constant> {
        let value = self.get(symbol, &numbers(arguments))?;
        Some(self.constant(value, self.schema.symbols[symbol as usize].result))
    }
}
