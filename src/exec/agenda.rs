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
//! the others. Only windows, and streams whose events may have to wait, follow the time in every agenda.
//!
//! An agenda only leaves out tests whose result the selector gives, so it changes no result and no warning.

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
        let all = values.map(|value| Selection { code, selector, names: &names, value }.agenda(starts)).collect();
        Agendas { selector, places, all }
    }

    /// That of the event with these values.
    #[inline(always)]
    pub fn of(&self, cells: &[Word]) -> &Agenda {
        let name = cells.get(self.selector as usize).and_then(|cell| cell.as_name());
        &self.all[name.and_then(|name| self.places.get(name as usize)).map_or(0, |&place| place.into())]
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
    fn agenda(&self, starts: &[Vec<Vec<Guards>>]) -> Agenda {
        let streams = self.code.streams.iter().enumerate().filter_map(|(number, stream)| {
            let may_wait = stream.depth > 0 || stream.kind == Aggregate::Previous || !stream.bound.admits_zero();
            let guards = self.guards(&stream.trigger.guards);
            (guards.is_some() || may_wait || stream.storage == Storage::Window).then_some((number, guards))
        });
        let rules = self.code.plan.rules.iter().zip(starts).map(|(rule, starts)| self.rule(rule, starts));
        Agenda { streams: streams.collect(), rules: rules.collect() }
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
