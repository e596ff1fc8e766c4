//! Runs made-up events on a copy of a case, with the operators that run the real ones.
//!
//! That makes it the judge of a continuation: whoever picks the events may guess as it likes. An event is accepted only
//! if some row could give it, that is, if it obeys the assumptions and the rules of its columns, and needs no missing fact.

use std::cell::Cell;

use super::pace::Pace;
use super::situation::Situation;
use super::witness::Continuation;
use crate::exec::{Code, Facts, History, Pending, Place, Scratch};
use crate::logic::{Constant, NameId, Origin, Rat, SymbolId, VarId};
use crate::plan::{Part, Rule};
use crate::words::Word;

/// The work of one event, of each obligation at it, and of copying each entry that a case keeps.
const UNITS_AN_EVENT: u64 = 10;
const UNITS_AN_OBLIGATION: u64 = 4;
const ENTRIES_A_UNIT: u64 = 4;

/// A value for each variable. Those of the clock and of the `let`s are filled in when the event is run.
pub type Cells = Vec<Word>;

/// What all copies share.
pub struct RehearsalSetup<'a> {
    pub code: &'a Code,
    pub rule: &'a Rule,
    facts: &'a dyn Facts,
    step: Word,
    units_left: Cell<u64>,
    next_name: Cell<NameId>,
}

/// Made-up names have no facts. That no relation holds of one is a choice that any row can make.
impl Facts for RehearsalSetup<'_> {
    fn look_up(&self, symbol: SymbolId, arguments: &[u32]) -> Option<Constant> {
        if arguments.iter().all(|&argument| argument < Constant::ANONYMOUS) {
            return self.facts.look_up(symbol, arguments);
        }
        self.code.plan.spec.symbols[symbol as usize].is_relation.then_some(Constant::Bool(false))
    }
}

impl<'a> RehearsalSetup<'a> {
    /// `None` if there are axioms about elements, since those may leave no room for a new one.
    /// Nor is there a setup for documents, whose cells and fields would have to agree.
    pub fn new(situation: &Situation<'a>, rule: &'a Rule, pace: &Pace, units: u64) -> Option<RehearsalSetup<'a>> {
        let Situation { code, facts, .. } = *situation;
        let is_plain = !rule.reads_documents && code.plan.spec.axioms.iter().all(|axiom| axiom.over.is_none());
        is_plain.then(|| RehearsalSetup {
            code,
            rule,
            facts,
            step: code.numbers.word(&pace.step),
            units_left: Cell::new(units),
            next_name: Cell::new(Constant::ANONYMOUS),
        })
    }

    pub fn units_left(&self) -> u64 {
        self.units_left.get()
    }

    /// `None` once no work is left.
    fn spend(&self, units: u64) -> Option<()> {
        self.units_left.set(self.units_left.get().saturating_sub(units));
        (self.units_left.get() > 0).then_some(())
    }

    /// A name that no event has had.
    pub fn new_name(&self) -> Word {
        Word::name(self.next_name.replace(self.next_name.get() + 1))
    }
}

/// Where a rehearsal has got to.
#[derive(Clone)]
pub struct Rehearsal {
    history: History,
    /// The conjuncts that are left.
    pub pending: Vec<Pending>,
    /// Whether one has become false.
    pub is_lost: bool,
    /// The next event comes no sooner than this.
    earliest: Word,
    /// If they are wanted: the events so far.
    events: Option<Vec<Cells>>,
}

impl Rehearsal {
    /// `None` if no work is left for the copy. The case must have had an event.
    pub fn new(
        setup: &RehearsalSetup,
        situation: &Situation,
        pending: Vec<Pending>,
        keeps_events: bool,
    ) -> Option<Rehearsal> {
        setup.spend(situation.history.entries() as u64 / ENTRIES_A_UNIT + pending.len() as u64)?;
        let mut rehearsal = Rehearsal {
            history: situation.history.clone(),
            pending,
            is_lost: false,
            earliest: setup.code.numbers.add(situation.history.time(), setup.step).known().ok()?,
            events: keeps_events.then(Vec::new),
        };
        situation.now.into_iter().for_each(|now| rehearsal.wait_until(setup, now));
        Some(rehearsal)
    }

    /// A copy to try something on. `None` if no work is left for it.
    pub fn fork(&self, setup: &RehearsalSetup) -> Option<Rehearsal> {
        let entries = self.history.entries() + self.events.as_ref().map_or(0, Vec::len);
        setup.spend(UNITS_AN_EVENT + entries as u64 / ENTRIES_A_UNIT + self.pending.len() as u64).map(|()| self.clone())
    }

    pub fn earliest(&self) -> Word {
        self.earliest
    }

    /// Lets time pass before the next event, if there is a clock.
    pub fn wait_until(&mut self, setup: &RehearsalSetup, time: Word) {
        if setup.code.plan.spec.clock.is_some() && setup.code.numbers.compare(time, self.earliest).is_gt() {
            self.earliest = time;
        }
    }

    /// Whether all conjuncts are satisfied if the trace ends here.
    pub fn holds(&self) -> bool {
        !self.is_lost && self.pending.iter().all(Pending::holds_now)
    }

    /// Runs an event, and starts the obligations of these parts at it.
    ///
    /// `None` if no row could give it, or no work is left. The rehearsal is then of no more use.
    pub fn run<'a>(
        &mut self,
        setup: &RehearsalSetup,
        cells: &[Word],
        parts: impl Iterator<Item = &'a Part>,
    ) -> Option<()> {
        setup.spend(
            UNITS_AN_EVENT + 2 * setup.rule.exprs.len() as u64 / 10 + UNITS_AN_OBLIGATION * self.pending.len() as u64,
        )?;
        let code = setup.code;
        let mut cells = cells.to_vec();
        let mut scratch = Scratch::new(setup.code);
        let spec = &code.plan.spec;
        let time = self.earliest;
        let clock = spec.clock.map(|clock| {
            cells[clock.var as usize] = time;
            time
        });
        self.history.begin_event(code, clock, |var| cells[var as usize]);
        self.earliest = code.numbers.add(self.history.time(), setup.step);
        for (var, variable) in (0 as VarId..).zip(&spec.variables[..code.plan.given_variables]) {
            if let Origin::Let(body) = variable.origin {
                let value = self.history.compute_let(code, (var, body), &mut cells, setup, &mut scratch);
                // A clock that is a `let` has its own idea of the time.
                let is_clock = spec.clock.is_some_and(|clock| clock.var == var);
                // After unknown events a `let` may be unknown too, which matters only if something reads it.
                if is_clock || (value != Word::NONE && value.is_gap()) {
                    return None;
                }
            }
        }
        let is_own = |stream: usize| setup.rule.exprs.binary_search(&code.plan.streams.all[stream].operator).is_ok();
        self.history.take_in_streams(code, code.agendas.of(&cells), &cells, setup, &mut scratch, is_own).ok()?;
        self.history.catch_up(code);
        let event = self.history.event(&cells);
        let mut evaluator = self.history.evaluator(code, setup, &mut scratch);
        let place = Place { event: &event, back: 0 };
        let mut rules = spec
            .assumptions
            .iter()
            .map(|rule| rule.body)
            .chain(spec.variables.iter().filter_map(|variable| variable.row_rule));
        if !rules.all(|rule| evaluator.holds(rule, place) == Word::TRUE) {
            return None;
        }
        let mut left = Vec::with_capacity(self.pending.len() + 1);
        for pending in &self.pending {
            left.push(evaluator.progress(pending, place).ok()?);
        }
        for part in parts {
            left.push(evaluator.unfold(part.body, part.truth, place).ok()?);
        }
        self.is_lost |= left.contains(&Pending::Known(false));
        left.retain(|pending| !matches!(pending, Pending::Known(_)));
        setup.spend(left.iter().map(|pending| pending.size() as u64).sum())?;
        self.pending = left;
        self.events.iter_mut().for_each(|events| events.push(cells.clone()));
        Some(())
    }

    /// The events so far, if they were kept.
    pub fn continuation(self, code: &Code) -> Option<Continuation> {
        let value = |&cell: &Word| code.numbers.constant(cell).unwrap_or(Constant::Bool(false));
        let event = |cells: Cells| (cells[..code.plan.given_variables].iter().map(value).collect(), Rat::ONE);
        Some(Continuation {
            events: self.events?.into_iter().map(event).collect(),
            facts: Vec::new(),
            texts: Default::default(),
        })
    }
}
