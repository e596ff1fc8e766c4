//! Finds a continuation for a rule about documents, text or products by trying events on a copy of the case.
//!
//! The solver cannot make up a document. So `proposals` does, and the operators themselves say what each event leads to.
//! A continuation that they accept is real, whatever guesses led to it: its cells are text that a log could hold, they
//! meet the assumptions, and they need no fact that is missing. To find none proves nothing. Each variable counts as a
//! column of its own, also where one reads `args` and another reads `args.cost`.
//!
//! To meet obligations, the search keeps each event that leaves fewer unmet. Where none of many does, it keeps one that
//! loses nothing, since a rule may need one event to prepare another.

use std::sync::Arc;

use super::allowance::Allowance;
use super::proposals::{DocumentUsage, Pool, Proposals, RandomNumbers, ValueGenerator};
use super::situation::{Goal, Situation};
use super::witness::{Continuation, FIRST_NEW};
use crate::exec::{Code, Facts, History, Obligations, Pending, Place, Scratch};
use crate::logic::{
    Constant, Document, ExprId, NameId, Op, Origin, Rat, Reading, Spec, SymbolId, Type, VarId, Variable, can_be_a_cell,
};
use crate::plan::Rule;
use crate::words::Word;

/// The events that a quick and a thorough search try.
pub const QUICK: u64 = 300;
pub const THOROUGH: u64 = 6_000;
/// With fewer left, no search is begun.
const FEWEST_TRIES: u64 = 100;
/// An event that takes more operators counts as several, since long lists under nested quantifiers are dear.
const FUEL_OF_A_TRY: u64 = 200;
/// The events that are tried before one is kept that brings no gain.
const TRIES_A_STEP: usize = 24;
/// A past with more entries is not copied. A continuation then counts only if it reads none of them.
const LARGEST_COPY: usize = 512;

/// An event that is made up.
#[derive(Clone)]
pub struct Proposal {
    /// The time since the event before, or since the time that has passed.
    delay: Rat,
    /// By variable: the document of a `json` variable, and for any other its value. Null is an empty cell.
    cells: Arc<[Document]>,
}

/// What is worked out once for a rule.
struct Knowledge {
    proposals: Proposals,
    /// The assumptions and the rules of the columns.
    checks: Vec<ExprId>,
    /// For each variable, whether its cell must stay empty, since a made-up value might disagree with another variable.
    is_tied: Vec<bool>,
    /// Whether no event can be made up: a made-up name might break an axiom, or a tied cell is required.
    is_hopeless: bool,
    /// Whether what new events do to the rule is the same after every trace.
    is_memoryless: bool,
}

/// The trials for one rule. Nothing here changes with the cases, so no case's verdict depends on another's.
pub struct Trials {
    known: Knowledge,
    /// Events that violate the rule at the start of a trace, if some were found. They mostly do so later too.
    usual_violation: Vec<Proposal>,
    scratch: Scratch,
}

/// A database that has only the names of the specification.
pub struct Literals<'a>(pub &'a Spec);

impl Facts for Literals<'_> {
    fn look_up(&self, _: SymbolId, _: &[u32]) -> Option<Constant> {
        None
    }

    fn text(&self, name: NameId) -> Option<&str> {
        self.0.names.get(name as usize).map(String::as_str)
    }

    fn name(&self, text: &str) -> Option<NameId> {
        self.0.names.iter().position(|known| known == text).map(|name| name as NameId)
    }
}

/// The database, with the names that the events so far have made up.
struct InventedNames<'a> {
    facts: &'a dyn Facts,
    made_up: Vec<Arc<str>>,
    numbers: hashbrown::HashMap<Arc<str>, NameId>,
}

impl Facts for InventedNames<'_> {
    fn look_up(&self, symbol: SymbolId, arguments: &[u32]) -> Option<Constant> {
        self.facts.look_up(symbol, arguments)
    }

    fn text(&self, name: NameId) -> Option<&str> {
        match name.checked_sub(FIRST_NEW) {
            Some(place) => self.made_up.get(place as usize).map(|text| &**text),
            None => self.facts.text(name),
        }
    }
}

impl InventedNames<'_> {
    fn word(&mut self, text: &str) -> Word {
        Word::name(self.facts.name(text).unwrap_or_else(|| {
            *self.numbers.entry(text.into()).or_insert_with_key(|text| {
                self.made_up.push(text.clone());
                FIRST_NEW + self.made_up.len() as NameId - 1
            })
        }))
    }
}

/// The case after some events that are made up.
#[derive(Clone)]
struct Fork {
    history: History,
    pending: Vec<Pending>,
    events: Vec<Proposal>,
    /// The values of the variables at each of them.
    cells: Vec<Arc<[Word]>>,
}

impl Fork {
    fn unmet(&self) -> usize {
        let size = |pending: &Pending| {
            if let Pending::All(parts) = pending { parts.iter().filter(|part| !part.holds_now()).count() } else { 1 }
        };
        self.pending.iter().filter(|pending| !pending.holds_now()).map(size).sum()
    }
}

impl Trials {
    pub fn new(code: &Code, rule: &Rule) -> Trials {
        let mut trials =
            Trials { known: Knowledge::new(code, rule), usual_violation: Vec::new(), scratch: Scratch::new(code) };
        if rule.starts_obligations() {
            let start = Situation { code, history: &History::new(code), facts: &Literals(&code.plan.spec), now: None };
            let goal = Goal { rule, pending: &[], includes_new: true, truth: false };
            let found = trials.search(&start, &goal, THOROUGH, &mut Allowance::default());
            trials.usual_violation = found.map_or(Vec::new(), |(fork, _)| fork.events);
        }
        trials
    }

    /// Whether new events are known to be able to violate the rule after any trace.
    pub fn can_always_fail(&self) -> bool {
        self.known.is_memoryless && !self.usual_violation.is_empty()
    }

    /// Events that change whether the rule holds.
    pub fn find_change(
        &mut self,
        situation: &Situation,
        rule: &Rule,
        open: Option<&Obligations>,
        effort: u64,
        allowance: &mut Allowance,
    ) -> Option<Continuation> {
        let truth = open.is_some_and(|open| open.failing > 0);
        let only_new = Goal { rule, pending: &[], includes_new: rule.starts_obligations(), truth };
        let found = (only_new.includes_new && !truth).then(|| self.find(situation, &only_new, effort, allowance));
        found.flatten().or_else(|| {
            let tries = allowance.tries_left(situation.history.position());
            let is_affordable = |open: &&Obligations| (open.len() as u64).saturating_pow(2) <= tries;
            let all = open.filter(is_affordable)?.by_age(situation.code);
            let pending = Vec::from_iter(all.iter().map(|obligation| &obligation.pending));
            self.find(situation, &Goal { pending: &pending, ..only_new }, effort, allowance)
        })
    }

    /// A continuation that reaches the goal, among so many events or a few for each obligation.
    pub fn find(
        &mut self,
        situation: &Situation,
        goal: &Goal,
        effort: u64,
        allowance: &mut Allowance,
    ) -> Option<Continuation> {
        let code = situation.code;
        let (found, made_up) = self.search(situation, goal, effort, allowance)?;
        let event = |cells: &Arc<[Word]>| {
            let given = cells[..code.plan.given_variables].iter();
            (given.map(|&word| code.numbers.constant(word).unwrap_or(Constant::Bool(false))).collect(), Rat::ONE)
        };
        let texts = (FIRST_NEW..).zip(made_up).collect();
        Some(Continuation { events: found.cells.iter().map(event).collect(), facts: Vec::new(), texts })
    }

    /// The case after such a continuation, and the names that were made up for it.
    ///
    /// The usual violation is tried free of charge, since that takes the same few steps at every event.
    fn search(
        &mut self,
        situation: &Situation,
        goal: &Goal,
        effort: u64,
        allowance: &mut Allowance,
    ) -> Option<(Fork, Vec<Arc<str>>)> {
        if self.known.is_hopeless {
            return None;
        }
        let is_copied = situation.history.entries() <= LARGEST_COPY;
        let start = Fork {
            history: if is_copied { situation.history.clone() } else { situation.history.without_streams() },
            pending: goal.pending.iter().map(|&pending| pending.clone()).collect(),
            events: Vec::new(),
            cells: Vec::new(),
        };
        let names = InventedNames { facts: situation.facts, made_up: Vec::new(), numbers: hashbrown::HashMap::new() };
        let Trials { known, usual_violation, scratch } = self;
        let mut search = TrialSearch { situation, goal, known, names, scratch, is_copied, left: THOROUGH };
        let repeats = !goal.truth && goal.pending.is_empty();
        let found = repeats.then(|| search.repeat(&start, usual_violation)).flatten().or_else(|| {
            let events = situation.history.position();
            let granted = allowance.tries_left(events).min(effort * (1 + goal.pending.len() as u64 / 4));
            search.left = Some(granted).filter(|&granted| granted >= FEWEST_TRIES)?;
            let found = search.explore(&start, effort);
            allowance.spend_tries(granted - search.left, events);
            found
        })?;
        Some((found, search.names.made_up))
    }
}

impl Knowledge {
    fn new(code: &Code, rule: &Rule) -> Knowledge {
        let spec = &code.plan.spec;
        let assumptions = spec.assumptions.iter().map(|assumption| assumption.body);
        let checks = Vec::from_iter(assumptions.chain(spec.variables.iter().filter_map(|variable| variable.row_rule)));
        let of_clock = spec.clock.map(|clock| clock.assumption);
        let exprs = spec.reachable(checks.iter().chain(&rule.exprs).copied().filter(|&id| Some(id) != of_clock));
        let remembers = |&id: &ExprId| match &spec.expr(id).op {
            Op::Var(var) => *var == code.plan.distance || matches!(spec.variable(*var).origin, Origin::Hold(_)),
            op => op.reads_other_events() && !op.is_future() || matches!(op, Op::Apply(_)),
        };
        let is_memoryless = !exprs.iter().any(remembers);
        let is_tied = |variable: &Variable| {
            let shares_column =
                spec.variables.iter().filter(|other| other.is_input() && other.column == variable.column);
            variable.row_rule.is_some() && shares_column.count() > 1 || matches!(variable.reading, Reading::Numeric)
        };
        Knowledge {
            proposals: Proposals::new(spec, &exprs),
            is_tied: spec.variables.iter().map(is_tied).collect(),
            is_hopeless: !spec.axioms.is_empty()
                || spec.variables.iter().any(|variable| variable.origin == Origin::Required && is_tied(variable)),
            checks,
            is_memoryless,
        }
    }
}

struct TrialSearch<'a> {
    situation: &'a Situation<'a>,
    goal: &'a Goal<'a>,
    known: &'a Knowledge,
    names: InventedNames<'a>,
    scratch: &'a mut Scratch,
    is_copied: bool,
    /// How many more events may be tried.
    left: u64,
}

impl TrialSearch<'_> {
    fn is_reached(&self, fork: &Fork) -> bool {
        fork.pending.iter().all(Pending::holds_now) == self.goal.truth
    }

    fn repeat(&mut self, start: &Fork, events: &[Proposal]) -> Option<Fork> {
        let (first, rest) = events.split_first()?;
        let mut fork = self.take(start, first)?;
        for proposal in rest {
            fork = if self.is_reached(&fork) { fork } else { self.take(&fork, proposal)? };
        }
        Some(fork).filter(|fork| self.is_reached(fork))
    }

    fn explore(&mut self, start: &Fork, seed: u64) -> Option<Fork> {
        let mut random = RandomNumbers(seed);
        let mut others = self.known.proposals.literals.clone();
        start.history.for_each_word(&mut |word| self.note(word, &mut others));
        others.texts.extend(["new1", "new2", "new3"].map(Arc::from));
        for attempt in 0.. {
            // The events of one attempt are about the same few values, so that they bear on each other.
            let mut theme = Pool::default();
            for _ in 0..1 + random.below(3) {
                theme.texts.extend(random.pick(&others.texts).cloned());
                theme.numbers.extend(random.pick(&others.numbers).cloned());
            }
            if random.one_in(3) {
                theme.texts = vec![format!("new{}", 4 + attempt).into()];
            }
            let mut fork = start.clone();
            let mut idle_steps = 0;
            while idle_steps < 3 + attempt {
                let mut kept = None;
                for _ in 0..if self.goal.truth { TRIES_A_STEP } else { TRIES_A_STEP / 3 } {
                    if self.left == 0 {
                        return None;
                    }
                    let focus = self.focus(&fork, &mut random).unwrap_or_else(|| theme.clone());
                    let proposal = self.propose(
                        &fork,
                        ValueGenerator { random: &mut random, focus: &focus, others: &others, room: 4_000 },
                    );
                    let Some(next) = self.take(&fork, &proposal) else { continue };
                    if self.is_reached(&next) {
                        return Some(next);
                    } else if self.goal.truth && next.unmet() < fork.unmet() {
                        kept = Some(next);
                        break;
                    } else if !self.goal.truth
                        || next.unmet() == fork.unmet()
                            && next.history.time() <= kept.as_ref().unwrap_or(&next).history.time()
                    {
                        kept = Some(next);
                    }
                }
                idle_steps += u64::from(kept.as_ref().is_none_or(|kept| kept.unmet() >= fork.unmet()));
                fork = kept.unwrap_or(fork);
            }
        }
        None
    }

    fn note(&self, word: Word, pool: &mut Pool) {
        match self.situation.code.numbers.constant(word) {
            Some(Constant::Document(document)) => pool.add(&document),
            Some(Constant::Number(number)) => pool.add(&Document::Number(number)),
            Some(Constant::Element(name)) => {
                pool.add(&self.names.text(name).and_then(Document::from_cell).unwrap_or_default())
            }
            _ => {}
        }
    }

    /// The frozen values of a wait that stands in the way of the goal: mostly of the oldest, whose deadline comes first.
    fn focus(&self, fork: &Fork, random: &mut RandomNumbers) -> Option<Pool> {
        let in_the_way = fork.pending.iter().filter(|pending| pending.holds_now() != self.goal.truth).take(8);
        let waits = Vec::from_iter(in_the_way.flat_map(Pending::waits).filter(|wait| wait.truth == self.goal.truth));
        let wait = if random.one_in(2) { waits.first() } else { random.pick(&waits) };
        let mut pool = Pool::default();
        wait?.frozen.iter().for_each(|&word| self.note(word, &mut pool));
        Some(pool)
    }

    fn propose(&self, fork: &Fork, mut generator: ValueGenerator) -> Proposal {
        let code = self.situation.code;
        let proposals = &self.known.proposals;
        let unread = DocumentUsage::default();
        let spec = &code.plan.spec;
        let mut cell = |(variable, var): (&Variable, VarId)| {
            let usage = proposals.usages.get(&var);
            let may_be_empty = variable.origin != Origin::Required && (usage.is_none() || generator.random.one_in(12));
            match (&variable.reading, variable.ty) {
                _ if may_be_empty || self.known.is_tied[var as usize] || !variable.is_input() => Document::Null,
                (Reading::Document, _) => generator.document(usage.unwrap_or(&unread)),
                (Reading::Field(_), _) => Document::Null,
                (_, Type::Bool) => Document::Bool(generator.random.one_in(2)),
                (_, Type::Int) => Document::Number(generator.number().floor()),
                (_, Type::Real) => Document::Number(generator.number()),
                (_, sort) => match generator.random.pick(spec.members(sort)) {
                    Some(&member) => Document::text(&spec.names[member as usize]),
                    None => Document::Text(generator.text(usage.unwrap_or(&unread))),
                },
            }
        };
        let cells = spec.variables[..code.plan.given_variables].iter().zip(0..).map(&mut cell).collect();
        let distance = generator.random.pick(&proposals.distances).cloned().unwrap_or(Rat::ONE);
        let waits = Vec::from_iter(fork.pending.iter().take(8).flat_map(Pending::waits));
        let start = generator.random.pick(&waits).and_then(|wait| self.situation.start(wait));
        let delay = match generator.random.below(8) {
            0..4 => Rat::ZERO,
            4 => Rat::ONE,
            5 => start.map_or_else(|| generator.number(), |start| start + distance) - self.earliest(fork),
            _ => distance,
        };
        Proposal { delay: delay.max(Rat::ZERO), cells }
    }

    /// The earliest time that the next event can have.
    fn earliest(&self, fork: &Fork) -> Rat {
        let numbers = &self.situation.code.numbers;
        numbers
            .exact(fork.history.time())
            .max(self.situation.now.map_or(numbers.exact(fork.history.time()), |now| numbers.exact(now)))
    }

    /// The value of an input variable, or `None` if no cell gives it. [`Word::NONE`] is an empty cell.
    fn input(&mut self, fork: &Fork, proposal: &Proposal, var: VarId) -> Option<Word> {
        let code = self.situation.code;
        let variable = code.plan.spec.variable(var);
        let cell = &proposal.cells[var as usize];
        if code.plan.spec.clock.is_some_and(|clock| clock.var == var) {
            let time = self.earliest(fork) + &proposal.delay;
            return Some(code.numbers.word(&if variable.ty == Type::Int { time.ceil() } else { time }));
        }
        // A fraction such as 1/3 is text once it is written, so a field is read from what was written.
        let value = match &variable.reading {
            Reading::Document if !cell.is_null() => return Some(self.names.word(&cell.to_string())),
            Reading::Field(field) => {
                field.value(&Document::from_cell(&proposal.cells[field.var as usize].to_string())?)
            }
            _ => cell.clone(),
        };
        Some(match value {
            Document::Bool(truth) => Word::truth(truth),
            Document::Number(number) => code.numbers.word(&number),
            Document::Text(text) => {
                (can_be_a_cell(&text) || variable.reads_document() || !code.plan.spec.is_open(variable.ty))
                    .then(|| self.names.word(&text))?
            }
            _ => Word::NONE,
        })
    }

    /// The fork after one more event. `None` if no log can have that event there, or it rules the goal out.
    fn take(&mut self, before: &Fork, proposal: &Proposal) -> Option<Fork> {
        let code = self.situation.code;
        let goal = self.goal;
        self.left = self.left.saturating_sub(1 + before.pending.len() as u64 / 8);
        let mut cells = vec![Word::NONE; code.plan.spec.variables.len()];
        for (cell, var) in cells[..code.plan.given_variables].iter_mut().zip(0..) {
            *cell = self.input(before, proposal, var)?;
        }
        let mut history = before.history.clone();
        let facts = &self.names;
        let scratch = &mut *self.scratch;
        scratch.start_event();
        scratch.looked_up = (!self.is_copied).then(Vec::new);
        history.complete_event(code, &mut cells, facts, scratch).ok()?;
        history.take(code, code.agendas.of(&cells), &mut cells, facts, scratch).ok()?;
        history.catch_up(code);
        let event = history.event(&cells);
        let mut evaluator = history.evaluator(code, facts, scratch);
        let place = Place { event: &event, back: 0 };
        let (pending, fuel) = evaluator.with_fuel(FUEL_OF_A_TRY * (1 + self.left), |evaluator| {
            if !self.known.checks.iter().all(|&check| evaluator.holds(check, place) == Word::TRUE) {
                return None;
            }
            let mut pending = Vec::new();
            for old in &before.pending {
                pending.push(evaluator.progress(old, place).ok()?);
            }
            for part in goal.rule.parts.iter().filter(|part| part.is_always && goal.includes_new) {
                pending.push(evaluator.unfold(part.body, part.truth, place).ok()?);
            }
            Some(pending)
        });
        self.left = self.left.saturating_sub(fuel / FUEL_OF_A_TRY);
        let mut pending = pending?;
        pending.retain(|pending| *pending != Pending::Known(true));
        let looked_up = scratch.looked_up.take().unwrap_or_default();
        let misses_past =
            |(stream, key): &(usize, Vec<Word>)| self.situation.history.may_have(code, *stream, key, &history);
        if goal.truth && pending.contains(&Pending::Known(false)) || looked_up.iter().any(misses_past) {
            return None;
        }
        let events = before.events.iter().chain([proposal]).cloned().collect();
        Some(Fork { history, pending, events, cells: before.cells.iter().cloned().chain([cells.into()]).collect() })
    }
}
