//! Obligations that wait for the same things move together, so that an event costs the same however many they are.
//!
//! Under `G (open -> F[<= 60] (work & F[<= 60] close))`, take `open` at 0, 5 and 8, and `work` at 9. Each obligation is then
//!
//! ```text
//! F[<= 60] (work & ...) counted from 0, 5 or 8,   or   F[<= 60] close counted from 9
//! ```
//!
//! They differ only in their *own start*: the earliest time that their waits count from. So they are kept as one
//! *bundle*: the oldest, which leads, and for each follower how much later its own start is. Until the leader's own waits
//! expire, an event does the same to all. Then the leader leaves, and the next one leads.
//!
//! Two conditions make that true, and [`Obligation::absorb`] checks both. An own wait has no lower limit, so it has begun
//! for all. And no other wait starts before the youngest follower, so two starts compare alike in each member.

use std::collections::VecDeque;
use std::sync::Arc;

use super::code::Code;
use super::pending::{Pending, Wait};
use super::slots::{Frozen, Obligation};
use crate::words::Word;

#[derive(Clone)]
struct Follower {
    from: u64,
    /// How much later its own start is than that of the member before it.
    delay: Word,
    values: Option<Arc<Frozen>>,
}

#[derive(Clone)]
pub struct Followers {
    /// Oldest first; at least one.
    members: VecDeque<Follower>,
    /// The leader's own start when the delays were last right. They mean nothing once its own waits are gone.
    own_start: Word,
    /// The sum of the delays.
    spread: Word,
    /// The first so many are known to have no delay.
    undelayed: usize,
}

impl Followers {
    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        [self.own_start, self.spread].into_iter().for_each(&mut *visit);
        for member in &self.members {
            visit(member.delay);
            member.values.iter().flat_map(|values| values.iter()).for_each(|&(_, value)| visit(value));
        }
    }
}

/// The earliest start of a wait, or [`Word::NONE`].
fn own_start(pending: &Pending, code: &Code) -> Word {
    let mut earliest = Word::NONE;
    pending.for_each_wait(&mut |wait| {
        if wait.start().is_some_and(|start| earliest == Word::NONE || code.numbers.compare(start, earliest).is_lt()) {
            earliest = wait.start;
        }
    });
    earliest
}

impl Obligation {
    /// How many obligations it stands for.
    #[inline(always)]
    pub fn members(&self) -> usize {
        1 + self.followers.as_ref().map_or(0, |followers| followers.members.len())
    }

    /// Whether its followers have other deadlines than it has.
    fn is_spread(&self) -> bool {
        self.followers.as_ref().is_some_and(|followers| followers.spread != Word::ZERO)
    }

    fn own_waits_are(&self, own_start: Word, test: impl Fn(&Wait) -> bool) -> bool {
        let mut are_all = true;
        self.pending.for_each_wait(&mut |wait| are_all &= wait.start != own_start || test(wait));
        are_all
    }

    /// Whether the followers can be met if the leader can. A later deadline helps an `F`, but is more to ask of a `G`.
    pub fn speaks_for_followers(&self) -> bool {
        let Some(followers) = self.followers.as_ref().filter(|_| self.is_spread()) else { return true };
        self.pending.holds_now() || self.own_waits_are(followers.own_start, |wait| wait.truth)
    }

    /// Whether an event at this time or later may find a wait of the leader expired, and that of a follower not.
    #[inline]
    pub fn outlasts_leader(&self, time: Word, code: &Code) -> bool {
        let followers = self.followers.as_ref().filter(|_| self.is_spread());
        followers
            .is_some_and(|followers| !self.own_waits_are(followers.own_start, |wait| !code.has_expired(wait, time)))
    }

    /// Leaves the leader alone, and returns the bundle of the others.
    #[inline]
    pub fn split_off_followers(&mut self, code: &Code) -> Option<Obligation> {
        let mut followers = self.followers.take()?;
        let Follower { from, delay, values } = followers.members.pop_front()?;
        let mut pending = self.pending.clone();
        if delay != Word::ZERO {
            let later = code.numbers.add(followers.own_start, delay);
            pending.for_each_wait_mut(&mut |wait| {
                wait.start = if wait.start == followers.own_start { later } else { wait.start }
            });
            followers.own_start = later;
            followers.spread = code.numbers.subtract(followers.spread, delay);
        }
        followers.undelayed = followers.undelayed.saturating_sub(1);
        let followers = Some(followers).filter(|followers| !followers.members.is_empty());
        Some(Obligation { from, pending, values, followers, ..*self })
    }

    /// Each member by itself, oldest first.
    pub fn into_members(self, code: &Code) -> impl Iterator<Item = Obligation> {
        let mut rest = Some(self);
        std::iter::from_fn(move || {
            let mut leader = rest.take()?;
            rest = leader.split_off_followers(code);
            Some(leader)
        })
    }

    /// Gives it what is left of it after an event, or after time has passed.
    ///
    /// With `is_reported`, [`Obligation::frozen`] stays as it was.
    #[inline(always)]
    pub fn replace_pending(&mut self, pending: Pending, is_reported: bool, code: &Code) {
        let needs_values =
            is_reported && self.values.is_none() && !matches!(pending, Pending::Known(true)) && pending != self.pending;
        let values = needs_values.then(|| self.frozen(code));
        self.pending = pending;
        if let Some(mut values) = values {
            self.keep_frozen(&mut values, code);
        }
        if let Some(followers) = &mut self.followers {
            let own_start = own_start(&self.pending, code);
            if std::mem::replace(&mut followers.own_start, own_start) != own_start {
                followers.members.range_mut(followers.undelayed..).for_each(|member| member.delay = Word::ZERO);
                followers.spread = Word::ZERO;
                followers.undelayed = followers.members.len();
            }
        }
    }

    /// Its conjuncts as obligations of their own, for a rule whose obligations are not reported.
    pub fn into_conjuncts(mut self, code: &Code) -> Vec<Obligation> {
        let Pending::All(parts) = self.pending else { return vec![self] };
        // Where the members do not differ, one is as good as all.
        let own = self
            .followers
            .as_ref()
            .filter(|followers| followers.spread != Word::ZERO)
            .map(|followers| followers.own_start);
        let mut owners = parts.iter().filter(|part| Some(own_start(part, code)) == own).count();
        let conjunct = |part: Pending| {
            let is_owner = Some(own_start(&part, code)) == own;
            owners -= usize::from(is_owner);
            let followers = match owners {
                _ if !is_owner => None,
                0 => self.followers.take(),
                _ => self.followers.clone(),
            };
            Obligation { followers, ..Obligation::new(self.from, part) }
        };
        parts.into_iter().map(conjunct).collect()
    }

    /// Takes a younger obligation or bundle in, or gives it back if the two might not move alike.
    pub fn absorb(&mut self, younger: Obligation, is_reported: bool, code: &Code) -> Option<Obligation> {
        if !self.pending.matches(&younger.pending, &|_, _| true) {
            return Some(younger);
        }
        let numbers = &code.numbers;
        let spread = |bundle: &Obligation| bundle.followers.as_ref().map_or(Word::ZERO, |followers| followers.spread);
        let (own, other_own) = (own_start(&self.pending, code), own_start(&younger.pending, code));
        let (delay, last_start) = match (own.known(), other_own.known()) {
            (Ok(own), Ok(other)) => {
                (numbers.subtract(other, numbers.add(own, spread(self))), numbers.add(other, spread(&younger)))
            }
            _ => (Word::ZERO, own),
        };
        let move_alike = |wait: &Wait, other: &Wait| match wait.start() {
            Some(start) if start == own => {
                let has_begun = code.until(wait.formula).is_some_and(|until| until.bound.admits_zero());
                other.start == other_own
                    && other.start().is_some()
                    && (last_start == own || has_begun && (wait.truth || self.pending.holds_now()))
            }
            Some(start) => other.start == start && numbers.compare(start, last_start).is_ge(),
            None => other.start().is_none(),
        };
        if numbers.compare(delay, Word::ZERO).is_lt() || !self.pending.matches(&younger.pending, &move_alike) {
            return Some(younger);
        }
        let values = is_reported.then(|| younger.values.clone().unwrap_or_else(|| Arc::new(younger.frozen(code))));
        let total_spread = numbers.add(numbers.add(spread(self), delay), spread(&younger));
        let followers = self.followers.get_or_insert_with(|| {
            Box::new(Followers { members: VecDeque::new(), own_start: own, spread: Word::ZERO, undelayed: 0 })
        });
        followers.spread = total_spread;
        followers.members.push_back(Follower { from: younger.from, delay, values });
        followers.members.extend(younger.followers.into_iter().flat_map(|younger| younger.members));
        None
    }
}
