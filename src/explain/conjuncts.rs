//! A rule such as `G φ & G ψ` is reported as one obligation. Its explanation looks at those of each `G` by itself.

use super::explainer::Explainer;
use super::explanation::{Explanation, Why};
use super::obligations::ObligationReplayer;
use super::recorder::Trace;
use crate::logic::{ExprId, Op};

/// A part `G φ`, and the event that started its first obligation that is not met.
pub struct FailedConjunct {
    pub conjunct: ExprId,
    pub from: u64,
}

pub struct Conjuncts<'a> {
    explainer: &'a Explainer<'a>,
    /// The property's place, and its parts of the form `G φ`.
    property: usize,
    parts: Vec<ExprId>,
    /// They are made when a case first needs them.
    followers: Option<Vec<(ExprId, ObligationReplayer<'a>)>>,
}

impl<'a> Conjuncts<'a> {
    /// It has no parts unless `members` is one property, and that is a conjunction.
    pub fn new(explainer: &'a Explainer<'a>, members: &[usize]) -> Conjuncts<'a> {
        let rules = explainer.rules;
        let mut parts = Vec::new();
        let mut pending = match members {
            &[only] if rules.expr(rules.properties[only].body).op == Op::And => vec![rules.properties[only].body],
            _ => Vec::new(),
        };
        while let Some(formula) = pending.pop() {
            match rules.expr(formula).op {
                Op::And => pending.extend(rules.expr(formula).args.iter().rev()),
                Op::Always => parts.push(formula),
                _ => {}
            }
        }
        Conjuncts { explainer, property: members.first().copied().unwrap_or_default(), parts, followers: None }
    }

    fn followers(&mut self) -> &mut [(ExprId, ObligationReplayer<'a>)] {
        let Explainer { rules, database, effort, .. } = self.explainer;
        let follower = |&part: &ExprId| {
            let mut rules = (*rules).clone();
            rules.properties[self.property].body = part;
            Some((part, ObligationReplayer::new(&rules, self.property, database, effort)?))
        };
        self.followers.get_or_insert_with(|| self.parts.iter().filter_map(follower).collect())
    }

    /// Lists the open obligations of a case that can still be satisfied. Returns the part that the findings should be about.
    pub fn examine(&mut self, explanation: &mut Explanation, trace: &Trace) -> Option<FailedConjunct> {
        if explanation.verdict.is_satisfied() || self.parts.is_empty() {
            return None;
        }
        if let Why::Permanent { since, .. } = explanation.why {
            // Without `with` and aggregates, the account finds the culprit in linear time by itself.
            let rules = self.explainer.rules;
            if !rules.expr(rules.properties[self.property].body).uses.memory {
                return None;
            }
            return self.followers().iter_mut().find_map(|(conjunct, follower)| {
                Some(FailedConjunct {
                    conjunct: *conjunct,
                    from: follower.unmet(trace, since as usize).0.first()?.from,
                })
            });
        }
        let mut open = Vec::new();
        for (conjunct, follower) in self.followers() {
            open.extend(follower.unmet(trace, trace.events.len()).1.into_iter().map(|open| (*conjunct, open)));
        }
        open.sort_by_key(|(_, open)| open.from);
        let culprit = open.first().map(|(conjunct, oldest)| FailedConjunct { conjunct: *conjunct, from: oldest.from });
        explanation.open = open.into_iter().map(|(_, open)| open).collect();
        culprit
    }
}
