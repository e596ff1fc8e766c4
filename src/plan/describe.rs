//! The operators of a property in words, for `portent check --plan`.

use super::rules::Rule;
use super::streams::{Reach, Role, Storage, Stream};
use super::triggers::Trigger;
use super::whole::Plan;
use crate::error::listed;
use crate::logic::{Aggregate, ExprId, FrozenId, Op, Spelling};

/// One step in following a property. Its wording may differ between releases.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operator {
    /// `filter`, `unnest`, `group`, `fold`, `window`, `scan` or `await`.
    pub name: &'static str,
    /// What it does for this property.
    pub task: String,
    /// If its cost at an event grows with what the case remembers: why, in a sentence.
    pub why_slow: Option<String>,
}

impl Operator {
    fn new(name: &'static str, task: String) -> Operator {
        Operator { name, task, why_slow: None }
    }
}

impl Plan {
    fn text(&self, id: ExprId, truth: bool) -> String {
        format!("`{}`", Spelling::new(&self.spec).formula(id, truth))
    }

    fn all_of(&self, guards: &[(ExprId, bool)]) -> String {
        Vec::from_iter(guards.iter().map(|&(guard, truth)| self.text(guard, truth))).join(" and ")
    }

    fn names(&self, names: impl Iterator<Item = FrozenId>) -> String {
        listed(&Vec::from_iter(names.map(|name| format!("`{}`", self.spec.frozen[name as usize].name))))
    }

    fn group(&self, trigger: &Trigger) -> Option<Operator> {
        let terms = trigger.keys.iter().map(|&(_, term)| term);
        let terms = terms.chain(trigger.equations.iter().flat_map(|sides| &sides.event).map(|&(_, term)| term));
        let terms = Vec::from_iter(
            terms.map(|term| format!("`{}`", Spelling::new(&self.spec).with_ranges(&self.ranges).formula(term, true))),
        );
        (!terms.is_empty()).then(|| Operator::new("group", format!("by {}", listed(&terms))))
    }

    /// The operators of a plan that has this one rule, in the order in which an event reaches them.
    pub fn operators(&self, rule: &Rule) -> Vec<Operator> {
        let mut filters = self.filters();
        filters.sort_unstable();
        filters.dedup();
        let mut operators = Vec::new();
        if filters.iter().all(|guards| !guards.is_empty()) && !filters.is_empty() {
            let alternatives = Vec::from_iter(filters.into_iter().map(|guards| self.all_of(guards)));
            operators.push(Operator::new("filter", format!("the events with {}", alternatives.join(", or with "))));
        }
        let lists = rule.exprs.iter().filter_map(|&id| match self.spec.expr(id).op {
            Op::Quantifier { name, .. } | Op::OverList(_, name) => self.ranges.get(&name).copied(),
            _ => None,
        });
        for list in std::collections::BTreeSet::from_iter(lists) {
            operators.push(Operator::new("unnest", format!("the elements of {}", self.text(list, true))));
        }
        for stream in &self.streams.all {
            operators.extend(self.group(&stream.trigger));
            operators.push(self.storage(stream));
        }
        for &formula in rule.exprs.iter().filter(|&&id| self.spec.expr(id).op.is_future()) {
            let triggers =
                self.wakers.get(&formula).map_or(0..0, |wakers| wakers.right_holds.start..wakers.left_fails.end);
            let mut groups =
                Vec::from_iter(self.triggers[triggers.clone()].iter().filter_map(|trigger| self.group(trigger)));
            groups.dedup();
            operators.append(&mut groups);
            operators.push(self.awaiting(formula, &self.triggers[triggers]));
        }
        operators
    }

    fn storage(&self, stream: &Stream) -> Operator {
        let events = format!("with {}", self.text(stream.condition.0, stream.condition.1));
        let term = stream.term.map(|term| self.text(term, true)).unwrap_or_default();
        let result = match stream.role {
            Role::Anchor | Role::Breaker => "the latest event".into(),
            Role::Aggregate(Aggregate::Count) => "the number of events".into(),
            Role::Aggregate(Aggregate::Sum) => format!("the sum of {term} over the events"),
            Role::Aggregate(Aggregate::Distinct | Aggregate::Collect) => {
                format!("the distinct values of {term} in the events")
            }
            Role::Aggregate(Aggregate::Last | Aggregate::Previous) => format!("{term} at the latest event"),
            Role::Aggregate(Aggregate::Lowest) => format!("the lowest {term} of the events"),
            Role::Aggregate(Aggregate::Highest) => format!("the highest {term} of the events"),
        };
        let within =
            if stream.interval.is_all() { String::new() } else { format!(" at a distance in {}", stream.interval) };
        let task = format!("{result} {events}{within}");
        match stream.storage() {
            Storage::Fold => Operator::new("fold", task),
            Storage::Window => Operator::new("window", task),
            Storage::Scan if stream.rank.is_some() => Operator::new("scan", task + ", found by binary search"),
            Storage::Scan => Operator { why_slow: Some(self.why_scan(stream)), ..Operator::new("scan", task) },
        }
    }

    fn why_scan(&self, stream: &Stream) -> String {
        let same_key = if stream.trigger.keys.is_empty() { "" } else { " of the same group" };
        let within = if stream.interval.high.is_some() { " within the bound" } else { "" };
        let cost = format!("so each reading goes through the earlier events{same_key}{within}");
        if stream.is_keyed_fully && stream.reach != Reach::Recent {
            return format!("it stands inside another scan, which reads it again at events long past, {cost}");
        }
        let is_key = |name: &FrozenId| stream.trigger.keys.iter().any(|(key, _)| key == name);
        let parts = [stream.condition.0].into_iter().chain(stream.term);
        let names = std::collections::BTreeSet::from_iter(parts.flat_map(|part| &self.free[part as usize]).copied());
        let names = self.names(names.into_iter().filter(|name| !is_key(name)));
        format!(
            "it uses {names} in another way than `=` with a value of the event, and so cannot judge an event when it arrives, {cost}"
        )
    }

    fn awaiting(&self, formula: ExprId, triggers: &[Trigger]) -> Operator {
        let mut operator = Operator::new("await", self.text(formula, true));
        if triggers.iter().any(|trigger| trigger.inequality.is_some()) {
            operator.task += ", with the open obligations in the order of their limits";
        }
        let wakes_all = |trigger: &&Trigger| {
            trigger.keys.is_empty() && trigger.equations.is_empty() && trigger.inequality.is_none()
        };
        let names = &self.free[formula as usize];
        let expr = self.spec.expr(formula);
        if let Some(trigger) =
            triggers.iter().find(wakes_all).filter(|_| !names.is_empty() && matches!(expr.op, Op::UntilWithin(_)))
        {
            let events = if trigger.guards.is_empty() {
                String::new()
            } else {
                format!(" with {}", self.all_of(&trigger.guards))
            };
            let names = self.names(names.iter().copied());
            operator.why_slow = Some(format!(
                "no `=` or `<` between the event and {names} says which obligations an event{events} concerns, \
                 so it goes through all that are open"
            ));
        }
        operator
    }
}
