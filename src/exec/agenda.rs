//! What the operators have to do at an event, worked out beforehand for each value of one variable.
//!
//! Take `G (op = "close" -> with f = file: O (op = "open" & file = f))`, where `op` is that variable, the *selector*:
//!
//! ```text
//! op = "open"     add the event to the stream of the `O`
//! op = "close"    evaluate `with f = file: O (...)`; the premise is known to hold
//! any other       nothing
//! ```
//!
//! So an event is not tested against streams, triggers and rules that it cannot concern, and `op` is not tested again in
//! the others.
//!
//! A window, or a stream whose events may have to wait, must follow the time before it is read. So it is in the agenda
//! whenever a rule that has it may evaluate anything. Otherwise it lags behind, as it does in rows that the filter holds
//! back, and catches up at the next event that concerns its rule.
//!
//! So an agenda leaves out only tests whose result the selector gives, and work whose result nothing reads at that event.
//! It changes no result and no warning.

use super::code::{Code, Node, NodeId};
use super::guards::Guards;
use crate::logic::{Aggregate, IdMap, NameId, VarId};
use crate::plan::{Rule, Step, Storage};
use crate::words::Word;

/// So many values of the selector get an agenda of their own. The tests against any others are left in the agendas.
const MOST_VALUES: usize = 64;
/// To find the truth of a condition from the selector, so many of its nodes are looked at.
const MOST_NODES: usize = 32;

pub struct Agenda {
    /// The streams to visit, in their order, each with the guards that are left to test. `None` says that the event cannot
    /// enter the stream, which must still follow the time.
    pub(super) streams: Vec<(usize, Option<Guards>)>,
    /// One for each rule of the plan.
    pub rules: Vec<RuleAgenda>,
}

pub struct RuleAgenda {
    /// The triggers that may fire, each with the guards that are left to test.
    pub(super) triggers: Vec<(usize, Guards)>,
    /// The parts that the event may violate.
    pub parts: Vec<PartAgenda>,
    /// Those of the rule, without the premises at their start that are known to hold.
    pub steps: Vec<Step>,
}

impl RuleAgenda {
    /// Whether the event may start an obligation, or wake one by a trigger.
    #[inline(always)]
    pub fn has_work(&self) -> bool {
        !self.triggers.is_empty() || !self.parts.is_empty()
    }
}

/// See [`Part`](crate::plan::Part).
pub struct PartAgenda {
    pub is_always: bool,
    /// The event must pass one of these. `None` if it is known to.
    pub starts: Option<Vec<Guards>>,
    /// This formula must have this truth.
    pub body: NodeId,
    pub truth: bool,
}

#[derive(Default)]
pub struct Agendas {
    selector: VarId,
    /// By the number of a name, its place in `all`. A name that has no agenda of its own has 0, or lies beyond the end.
    places: Vec<u8>,
    all: Vec<Agenda>,
}

impl Agendas {
    /// `starts` has, by rule and part, the guards of each of [`Part::starts`](crate::plan::Part::starts).
    pub(super) fn new(code: &Code, starts: &[Vec<Vec<Guards>>]) -> Agendas {
        let triggers = code.streams.iter().map(|stream| &stream.trigger).chain(&code.triggers);
        let guards = triggers.map(|trigger| &trigger.guards).chain(starts.iter().flatten().flatten());
        let mut tests = IdMap::<VarId, Vec<NameId>>::default();
        for &(var, name, _) in guards.flat_map(|guards| &guards.cell_tests) {
            tests.entry(var).or_default().extend(name.as_name());
        }
        let most_tested = tests.into_iter().max_by_key(|(var, names)| (names.len(), *var));
        let (selector, mut names) = most_tested.unwrap_or_default();
        names.sort_unstable();
        names.dedup();
        names.truncate(MOST_VALUES);
        let mut places = vec![0; names.last().map_or(0, |&last| last as usize + 1)];
        names.iter().zip(1..).for_each(|(&name, place)| places[name as usize] = place);
        let values = [None].into_iter().chain(names.iter().copied().map(Some));
        let needs = Vec::from_iter(code.plan.rules.iter().map(|rule| RuleNeeds::new(code, rule)));
        let all =
            values.map(|value| Selection { code, selector, names: &names, value }.agenda(starts, &needs)).collect();
        Agendas { selector, places, all }
    }

    /// That of the event with these values.
    #[inline(always)]
    pub fn of(&self, cells: &[Word]) -> &Agenda {
        let name = cells.get(self.selector as usize).and_then(|cell| cell.as_name());
        &self.all[name.and_then(|name| self.places.get(name as usize)).map_or(0, |&place| place.into())]
    }
}

/// What decides which streams must follow the time for one rule.
struct RuleNeeds {
    /// Its streams, also those that are only read inside another.
    streams: Vec<usize>,
    /// Whether an event may evaluate it although the event starts nothing: for an open obligation, or for a `let`.
    is_always_evaluated: bool,
}

impl RuleNeeds {
    fn new(code: &Code, rule: &Rule) -> RuleNeeds {
        let operators = rule.exprs.iter().filter_map(|id| code.plan.streams.of_operator.get(id));
        RuleNeeds {
            streams: operators.flat_map(|sides| sides.all()).collect(),
            is_always_evaluated: !code.own_lets.is_empty() || rule.exprs.iter().any(|&id| code.has_future[id as usize]),
        }
    }
}

/// What is known of the events of one agenda.
struct Selection<'a> {
    code: &'a Code,
    selector: VarId,
    /// The values that have an agenda of their own.
    names: &'a [NameId],
    /// The value of the selector. `None` says only that it is none of `names`.
    value: Option<NameId>,
}

impl Selection<'_> {
    fn agenda(&self, starts: &[Vec<Vec<Guards>>], needs: &[RuleNeeds]) -> Agenda {
        let rules =
            Vec::from_iter(self.code.plan.rules.iter().zip(starts).map(|(rule, starts)| self.rule(rule, starts)));
        let guards = Vec::from_iter(self.code.streams.iter().map(|stream| self.guards(&stream.trigger.guards)));
        let mut may_be_read = vec![false; guards.len()];
        for (rule, needs) in rules.iter().zip(needs) {
            // The condition or the term of one stream may read another.
            let may_enter_a_stream = needs.streams.iter().any(|&stream| guards[stream].is_some());
            if needs.is_always_evaluated || !rule.parts.is_empty() || may_enter_a_stream {
                needs.streams.iter().for_each(|&stream| may_be_read[stream] = true);
            }
        }
        let streams = guards.into_iter().enumerate().filter(|&(number, ref guards)| {
            let stream = &self.code.streams[number];
            let may_wait = stream.depth > 0 || stream.kind == Aggregate::Previous || !stream.bound.admits_zero();
            guards.is_some() || may_be_read[number] && (may_wait || stream.storage == Storage::Window)
        });
        Agenda { streams: streams.collect(), rules }
    }

    fn rule(&self, rule: &Rule, starts: &[Vec<Guards>]) -> RuleAgenda {
        let trigger = |&number: &usize| Some((number, self.guards(&self.code.triggers[number].guards)?));
        let parts = rule.parts.iter().zip(starts).filter_map(|(part, starts)| {
            let starts = Vec::from_iter(starts.iter().filter_map(|guards| self.guards(guards)));
            let (body, truth) = self.undecided_part(part.body, part.truth);
            let is_sure = starts.iter().any(|guards| guards.cell_tests.is_empty() && guards.others.is_empty());
            let is_possible = !starts.is_empty();
            is_possible.then(|| PartAgenda {
                is_always: part.is_always,
                starts: (!is_sure).then_some(starts),
                body,
                truth,
            })
        });
        let holds = |step: &Step| matches!(*step, Step::Premise(premise) if self.truth(premise) == Some(true));
        RuleAgenda {
            triggers: rule.triggers.iter().filter_map(trigger).collect(),
            parts: parts.collect(),
            steps: rule.steps.iter().copied().skip_while(holds).collect(),
        }
    }

    /// Whether a variable equals a name, if that is known.
    fn equals(&self, var: VarId, name: Word) -> Option<bool> {
        let name = name.as_name().filter(|_| var == self.selector)?;
        self.value.map(|value| value == name).or_else(|| self.names.contains(&name).then_some(false))
    }

    /// The guards without the tests that are known to pass. `None` if one is known to fail.
    fn guards(&self, guards: &Guards) -> Option<Guards> {
        let mut cell_tests = Vec::new();
        for &test @ (var, name, must_be_equal) in &guards.cell_tests {
            match self.equals(var, name) {
                Some(is_equal) if is_equal != must_be_equal => return None,
                Some(_) => {}
                None => cell_tests.push(test),
            }
        }
        Some(Guards { cell_tests, others: guards.others.clone() })
    }

    /// The truth of a formula that has nothing but tests of the selector in it.
    fn truth(&self, formula: NodeId) -> Option<bool> {
        self.truth_within(formula, &mut (0..MOST_NODES))
    }

    fn truth_within(&self, formula: NodeId, nodes_left: &mut std::ops::Range<usize>) -> Option<bool> {
        nodes_left.next()?;
        match self.code.nodes[formula as usize] {
            Node::CellIs(var, name, must_be_equal) => Some(self.equals(var, name)? == must_be_equal),
            Node::Not(operand) => self.truth_within(operand, nodes_left).map(|truth| !truth),
            Node::Junction(decisive, ref parts) => parts.iter().try_fold(!decisive, |so_far, &part| {
                Some(if self.truth_within(part, nodes_left)? == decisive { decisive } else { so_far })
            }),
            _ => None,
        }
    }

    /// A demand that is met exactly if this one is. Where `a` is known to hold, that for `!a | b` is the one for `b`.
    fn undecided_part(&self, mut formula: NodeId, mut truth: bool) -> (NodeId, bool) {
        loop {
            (formula, truth) = match self.code.nodes[formula as usize] {
                Node::Not(operand) => (operand, !truth),
                Node::Junction(decisive, ref parts) => {
                    let mut left = parts.iter().filter(|&&part| self.truth(part) != Some(!decisive));
                    let (Some(&only), None) = (left.next(), left.next()) else { return (formula, truth) };
                    (only, truth)
                }
                _ => return (formula, truth),
            };
        }
    }
}
