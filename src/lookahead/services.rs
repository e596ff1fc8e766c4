//! Which waits of a rule can be served, and until when. `serving` proves each such lemma, and says why it is sound.

use super::conditions::Condition;
use super::pace::Pace;
use super::questions::Questions;
use super::serving::{MOST_EVENTS, has_staggered_deadlines};
use super::situation::Situation;
use super::witness::is_met_by_serving;
use crate::exec::{Obligations, Pending, Threshold, Wait};
use crate::logic::{ExprId, Rat, Term};
use crate::plan::Rule;

/// For which frozen values a waiting `U` can be served.
struct ServingLemma {
    until: ExprId,
    condition: Condition,
    /// The time that the events for one wait take, if they take any.
    duration: Option<Rat>,
}

/// The lemmas about serving for one rule.
#[derive(Default)]
pub struct Services {
    /// `None` until a wait has needed them.
    known: Option<Vec<ServingLemma>>,
    /// The most events that serving one wait takes.
    most_events: usize,
    pub has_staggered_deadlines: bool,
}

impl Services {
    /// Works out which waits of a rule can be served. Inner formulas come first, since their waits may be left behind.
    #[cold]
    pub fn find(&mut self, questions: &mut Questions, situation: &Situation, rule: &Rule) {
        let code = situation.code;
        let mut services = Vec::<ServingLemma>::new();
        let mut served = Vec::<ExprId>::new();
        let mut most_events = 1;
        let pace = questions.pace.clone();
        // Two events cannot share the one moment of `F[2, 2]` if the clock must rise.
        let has_room = |until: ExprId| {
            let is_point = code
                .interval(until)
                .is_some_and(|bound| bound.high.as_ref().is_some_and(|high| high.value == bound.low.value));
            !is_point || !pace.least.is_strict || pace.takes_time()
        };
        let mut left = Vec::from_iter(
            rule.untils.iter().filter(|&&(until, truth)| truth && has_room(until)).map(|&(until, _)| until),
        );
        questions.units = questions.budget;
        for length in 1..=MOST_EVENTS {
            // A lemma for one wait may let the events for another leave that wait behind.
            let mut known = usize::MAX;
            while std::mem::replace(&mut known, served.len()) != served.len() {
                left.retain(|&until| {
                    let found = questions.servable_values(situation, rule, until, (length, &served));
                    let Some(condition) = found.filter(|found| found.formula != Term::FALSE) else { return true };
                    let is_general = condition.formula == Term::TRUE;
                    if is_general || length == 1 {
                        let duration = pace.takes_time().then(|| &pace.step * Rat::int(length as i64));
                        services.retain(|service| service.until != until);
                        services.push(ServingLemma { until, condition, duration });
                        most_events = most_events.max(length);
                    }
                    served.extend(is_general.then_some(until));
                    !is_general
                });
            }
        }
        self.has_staggered_deadlines =
            most_events == 1 && !pace.least.is_strict && has_staggered_deadlines(&code.plan, rule);
        self.known = Some(services);
        self.most_events = most_events;
    }

    /// If events that hurt nothing else can make a wait true: the time from which they no longer can.
    #[inline(always)]
    fn servable_until(
        &self,
        questions: &Questions,
        situation: &Situation,
        rule: &Rule,
        wait: &Wait,
    ) -> Option<Threshold> {
        let code = situation.code;
        let Some(interval) = code.interval(wait.formula) else {
            let operand = code.plan.spec.expr(wait.formula).args[0];
            return is_met_by_serving(&code.plan.spec, &rule.untils, operand, wait.truth).then_some(Threshold::NEVER);
        };
        if !wait.truth {
            // No serving event makes a `U` true that must not be.
            return Some(Threshold::NEVER);
        }
        let service = self.known.as_ref()?.iter().find(|service| service.until == wait.formula)?;
        let conditions = &questions.conditions;
        if service.condition.formula != Term::TRUE
            && conditions.holds(&service.condition, situation, &situation.frozen(wait)) != Some(true)
        {
            return None;
        }
        let Some(start) = wait.start().filter(|_| !questions.pace.step.is_zero()) else {
            return Some(Threshold::NEVER);
        };
        let numbers = &code.numbers;
        let present = situation.now.unwrap_or(situation.history.time());
        if service.duration.is_some()
            && !interval.admits_zero()
            && !interval.has_begun(&numbers.exact(numbers.subtract(present, start)))
        {
            return None;
        }
        let Some(high) = &interval.high else { return Some(Threshold::NEVER) };
        let deadline = numbers.add(start, numbers.word(&high.value));
        let too_late = match &service.duration {
            Some(duration) => {
                Threshold::new(numbers.subtract(deadline, numbers.word(duration)), !high.is_strict, numbers)
            }
            None => Threshold::new(deadline, false, numbers),
        };
        Some(too_late).filter(|&too_late| Threshold::reached_by(present, numbers) < too_late)
    }

    /// Whether events that hurt nothing else can satisfy what is pending, and a time at which that must be asked again.
    ///
    /// `None` if that needs the lemmas, and [`Services::find`] has not been called.
    #[inline(always)]
    pub fn serve(
        &self,
        questions: &Questions,
        situation: &Situation,
        rule: &Rule,
        pending: &Pending,
    ) -> Option<(bool, Threshold)> {
        let needs_lemmas =
            |wait: &Wait| self.known.is_none() && wait.truth && situation.code.interval(wait.formula).is_some();
        if let Pending::Wait(only) = pending {
            let too_late = self.servable_until(questions, situation, rule, only);
            return (!needs_lemmas(only)).then(|| (too_late.is_some(), too_late.unwrap_or(Threshold::NEVER)));
        }
        let mut alarm = Threshold::NEVER;
        let mut lacks_lemmas = false;
        let is_servable = pending.holds_if(&mut |wait| {
            lacks_lemmas |= needs_lemmas(wait);
            self.servable_until(questions, situation, rule, wait).map(|too_late| alarm = alarm.min(too_late)).is_some()
        });
        (!lacks_lemmas).then_some((is_servable, alarm))
    }

    /// Whether the events that serve all open obligations fit before the first deadline, if they take time.
    pub fn has_time_for_all(&self, pace: &Pace, situation: &Situation, open: &Obligations) -> bool {
        let numbers = &situation.code.numbers;
        if !pace.takes_time() || self.has_staggered_deadlines {
            return true;
        }
        let duration = &pace.step * Rat::int((open.waits * self.most_events) as i64);
        let end = numbers.exact(situation.now.unwrap_or(situation.history.time())) + duration;
        Threshold::exact(&end, false) < open.next_alarm()
    }
}
