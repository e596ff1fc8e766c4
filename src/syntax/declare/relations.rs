//! The templates that relate two events, each as the body of one `G`, so that a violation names its activation.
//!
//! ```text
//! Response[ask, answer] | |same user |1,5,m
//! activity = "ask" -> with user_A = user_: F[60, 300] (activity = "answer" & ... & user_A = user_)
//! ```

use super::condition::{DataCondition, EventRole};
use super::constraint::DeclareConstraint;
use super::encoder::{ConstraintEncoder, Encoding};
use super::template::{TargetReach, TemplateKind};
use super::variables::AttributeSource;

/// One direction of a template: an event that demands another.
struct TemplateDirection<'a, 'c> {
    /// Which of the two activities makes the demand, and what the conditions call its event.
    activity: usize,
    role: EventRole,
    /// What that event must meet to make it, and what the other must meet to answer it.
    filter: Vec<&'c DataCondition<'a>>,
    answer: Vec<&'c DataCondition<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Ahead(TargetReach),
    Back(TargetReach),
    Anywhere,
}

impl<'a, 'c> ConstraintEncoder<'a, 'c> {
    pub fn relation(&mut self) -> Encoding {
        let DeclareConstraint { template, activation, target, .. } = self.constraint;
        let activated_by = |activity: usize| TemplateDirection {
            activity,
            role: EventRole::Activation,
            filter: activation.conjuncts(),
            answer: target.conjuncts(),
        };
        // Where both activate, `T.` is always the second activity. Its tests that read `A.` can only be met by a pair.
        let (tied, filter): (Vec<_>, Vec<_>) =
            target.conjuncts().into_iter().partition(|test| test.reads(EventRole::Activation));
        let second = TemplateDirection {
            activity: 1,
            role: EventRole::Target,
            filter,
            answer: [activation.conjuncts(), tied].concat(),
        };
        let (first, second) = match template.shape {
            TemplateKind::Response(reach) => return self.half(&activated_by(0), Direction::Ahead(reach)),
            TemplateKind::Succession(reach) if template.is_negated => {
                return self.half(&activated_by(0), Direction::Ahead(reach));
            }
            TemplateKind::Precedence(reach) => return self.half(&activated_by(1), Direction::Back(reach)),
            TemplateKind::Succession(reach) => {
                (self.half(&activated_by(0), Direction::Ahead(reach))?, self.half(&second, Direction::Back(reach))?)
            }
            TemplateKind::CoExistence => {
                (self.half(&activated_by(0), Direction::Anywhere)?, self.half(&second, Direction::Anywhere)?)
            }
            _ => return self.half(&activated_by(0), Direction::Anywhere),
        };
        Ok(format!("({first}) & ({second})"))
    }

    fn event_with(
        &mut self,
        activity: usize,
        conditions: &[&DataCondition<'a>],
        reading: AttributeSource,
        is_earlier: bool,
    ) -> Encoding {
        let mut parts = vec![self.variables.is_activity(self.constraint.activities[activity], is_earlier)];
        for condition in conditions {
            parts.push(self.variables.formula(condition, reading)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { format!("({})", parts.join(" & ")) })
    }

    fn half(&mut self, half: &TemplateDirection<'a, 'c>, direction: Direction) -> Encoding {
        let not = self.not();
        let window = self.constraint.window.as_ref();
        let role = half.role;
        let demand = self.event_with(half.activity, &half.filter, AttributeSource::Here, false)?;
        let (reading, is_earlier) = match direction {
            Direction::Ahead(TargetReach::Chain) => (AttributeSource::Before(role), false),
            Direction::Back(TargetReach::Chain) => (AttributeSource::Before(role.other()), true),
            _ => (AttributeSource::Frozen(role), false),
        };
        let answer = self.event_with(1 - half.activity, &half.answer, reading, is_earlier)?;
        let is_tied = half.answer.iter().any(|test| test.reads(role));
        // Under `Y` a bound would count from the event before. Without a lower limit or a tie, the latest answer is the best.
        let freezes_time = direction == Direction::Back(TargetReach::Alternate)
            && window.is_some_and(|(least, _)| is_tied || !least.is_zero());
        let with = if reading == AttributeSource::Frozen(role) {
            self.variables.freeze(&half.answer, role, freezes_time)
        } else {
            String::new()
        };
        let body = match (direction, window) {
            (Direction::Ahead(TargetReach::Chain), _) => format!("{not}X ({answer}{})", self.gap()),
            (Direction::Back(TargetReach::Chain), _) => format!("{not}({answer}{})", self.gap()),
            (Direction::Ahead(TargetReach::Alternate), None) => format!("X (!{demand} U {answer})"),
            (Direction::Back(TargetReach::Alternate), None) => format!("Y (!{demand} S {answer})"),
            (Direction::Ahead(TargetReach::Alternate), Some(window)) => {
                let asked = format!("prev({}, time)", self.latest("asked", &demand));
                format!("X (!{demand} U ({answer} & {}))", self.variables.since(&asked, window))
            }
            (Direction::Back(TargetReach::Alternate), Some(window)) if freezes_time => {
                format!("Y (!{demand} S ({answer} & {}))", self.variables.until_frozen(role, window))
            }
            (Direction::Back(TargetReach::Alternate), Some(window)) => {
                let seen = format!("prev({}, time)", self.latest("seen", &answer));
                format!("Y (!{demand} S {answer}) & {}", self.variables.since(&seen, window))
            }
            (Direction::Ahead(TargetReach::Any), _) => format!("{not}F{} {answer}", self.variables.bound(window)),
            (Direction::Back(TargetReach::Any), _) => format!("{not}O{} {answer}", self.variables.bound(window)),
            (Direction::Anywhere, _) => format!("{not}(O{0} {answer} | F{0} {answer})", self.variables.bound(window)),
        };
        Ok(format!("{demand} -> {with}{body}"))
    }
}
