//! What the rest of a trace must satisfy: a Boolean combination of temporal formulas that wait for the next event.

use smallvec::SmallVec;

use crate::logic::ExprId;
use crate::plan::Rule;
use crate::words::Word;

/// A `U` that goes on at the next event, or an `X` whose operand is read there.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Wait {
    pub formula: ExprId,
    /// The truth that it must have. It is false if the trace ends here.
    pub truth: bool,
    /// The values of its free frozen names, in their order.
    pub frozen: SmallVec<[Word; 2]>,
    /// The time from which its bound counts; [`Word::NONE`] if it has none, or every later event is within it.
    pub start: Word,
}

impl Wait {
    #[inline(always)]
    pub fn start(&self) -> Option<Word> {
        self.start.known().ok()
    }
}

/// It has no negation, so making a wait true can only help.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Pending {
    Known(bool),
    Wait(Wait),
    All(Vec<Pending>),
    Any(Vec<Pending>),
}

impl Pending {
    /// The conjunction or the disjunction, flat, sorted and without repetitions.
    pub fn junction(is_conjunction: bool, parts: impl IntoIterator<Item = Pending>) -> Pending {
        let mut first = None;
        let mut others = Vec::new();
        for part in parts {
            match part {
                Pending::Known(truth) if truth == is_conjunction => {}
                Pending::Known(_) => return part,
                Pending::All(inner) if is_conjunction => others.extend(inner),
                Pending::Any(inner) if !is_conjunction => others.extend(inner),
                // Most junctions leave one part, which then needs no list.
                _ if first.is_none() => first = Some(part),
                _ => others.push(part),
            }
        }
        if others.is_empty() {
            return first.unwrap_or(Pending::Known(is_conjunction));
        }
        others.extend(first);
        others.sort_unstable();
        others.dedup();
        match (others.len(), is_conjunction) {
            (1, _) => others.remove(0),
            (_, true) => Pending::All(others),
            (_, false) => Pending::Any(others),
        }
    }

    /// For what an event has just started: whether it holds all the values that the record of a violation shows.
    #[inline(always)]
    pub fn has_shown_values(&self, rule: &Rule) -> bool {
        matches!(self, Pending::Wait(only) if rule.waits_with_shown_values.contains(&only.formula))
    }

    /// Its truth, given that of each wait.
    pub fn holds_if(&self, truth: &mut impl FnMut(&Wait) -> bool) -> bool {
        match self {
            Pending::Known(truth) => *truth,
            Pending::Wait(wait) => truth(wait),
            Pending::All(parts) => parts.iter().all(|part| part.holds_if(truth)),
            Pending::Any(parts) => parts.iter().any(|part| part.holds_if(truth)),
        }
    }

    /// Whether it is satisfied if the trace ends here.
    #[inline]
    pub fn holds_now(&self) -> bool {
        match self {
            Pending::Wait(only) => !only.truth,
            _ => self.holds_if(&mut |wait| !wait.truth),
        }
    }

    pub fn for_each_wait<'a>(&'a self, visit: &mut impl FnMut(&'a Wait)) {
        match self {
            Pending::Known(_) => {}
            Pending::Wait(wait) => visit(wait),
            Pending::All(parts) | Pending::Any(parts) => parts.iter().for_each(|part| part.for_each_wait(visit)),
        }
    }

    pub fn for_each_wait_mut(&mut self, visit: &mut impl FnMut(&mut Wait)) {
        match self {
            Pending::Known(_) => {}
            Pending::Wait(wait) => visit(wait),
            Pending::All(parts) | Pending::Any(parts) => {
                parts.iter_mut().for_each(|part| part.for_each_wait_mut(visit))
            }
        }
    }

    /// Whether the two have the same junctions, and `are_alike` holds of each pair of waits in the same place.
    pub fn matches(&self, other: &Pending, are_alike: &impl Fn(&Wait, &Wait) -> bool) -> bool {
        match (self, other) {
            (Pending::Wait(wait), Pending::Wait(other)) => {
                (wait.formula, wait.truth) == (other.formula, other.truth)
                    && wait.frozen == other.frozen
                    && are_alike(wait, other)
            }
            (Pending::All(parts), Pending::All(others)) | (Pending::Any(parts), Pending::Any(others)) => {
                parts.len() == others.len()
                    && parts.iter().zip(others).all(|(part, other)| part.matches(other, are_alike))
            }
            _ => false,
        }
    }

    pub fn waits(&self) -> Vec<&Wait> {
        let mut waits = Vec::new();
        self.for_each_wait(&mut |wait| waits.push(wait));
        waits
    }

    #[inline]
    pub fn count_waits(&self) -> usize {
        match self {
            Pending::Known(_) => 0,
            Pending::Wait(_) => 1,
            Pending::All(parts) | Pending::Any(parts) => parts.iter().map(Pending::count_waits).sum(),
        }
    }

    /// How many waits and frozen values it has.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.for_each_wait(&mut |wait| size += 1 + wait.frozen.len());
        size
    }

    pub fn depth(&self) -> usize {
        match self {
            Pending::All(parts) | Pending::Any(parts) => 1 + parts.iter().map(Pending::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// With each wait replaced. An error counts only if the other parts do not decide.
    pub fn replace<E>(&self, replacement: &mut impl FnMut(&Wait) -> Result<Pending, E>) -> Result<Pending, E> {
        match self {
            Pending::Known(truth) => Ok(Pending::Known(*truth)),
            Pending::Wait(wait) => replacement(wait),
            Pending::All(parts) => try_junction(true, parts.iter().map(|part| part.replace(replacement))),
            Pending::Any(parts) => try_junction(false, parts.iter().map(|part| part.replace(replacement))),
        }
    }

    /// Drops what its surroundings settle: `a | b & (a | c)` is `a | b & c`.
    ///
    /// Without this, `(F a) U (F b)` would nest one level deeper at each event.
    pub fn simplified(self, settled: &mut Vec<(Pending, bool)>) -> Pending {
        if let Some(&(_, truth)) = settled.iter().find(|(known, _)| *known == self) {
            return Pending::Known(truth);
        }
        let is_conjunction = matches!(self, Pending::All(_));
        let (Pending::All(parts) | Pending::Any(parts)) = self else { return self };
        let (waits, inner): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| matches!(part, Pending::Wait(_)));
        let waits: Vec<Pending> = waits.into_iter().map(|wait| wait.simplified(settled)).collect();
        let outer = settled.len();
        if !inner.is_empty() {
            let open = waits.iter().filter(|wait| matches!(wait, Pending::Wait(_)));
            settled.extend(open.take(64).map(|wait| (wait.clone(), is_conjunction)));
        }
        let inner: Vec<Pending> = inner.into_iter().map(|part| part.simplified(settled)).collect();
        settled.truncate(outer);
        Pending::junction(is_conjunction, waits.into_iter().chain(inner))
    }
}

/// [`Pending::junction`] by Kleene's logic. It stops at the first part that decides.
pub fn try_junction<E>(is_conjunction: bool, parts: impl Iterator<Item = Result<Pending, E>>) -> Result<Pending, E> {
    let mut error = None;
    let junction =
        Pending::junction(is_conjunction, parts.filter_map(|part| part.map_err(|found| error = Some(found)).ok()));
    error.filter(|_| junction != Pending::Known(!is_conjunction)).map_or(Ok(junction), Err)
}
