//! The relation templates as the states of version 1 have them. Such a state holds a hash of this text, so it stays as it is.
//!
//! It has no `with` and no bounds. A window is encoded where one remembered moment is enough, and refused elsewhere.

use super::condition::EventRole;
use super::constraint::{DeclareConstraint, TimeWindow};
use super::encoder::{ConstraintEncoder, Encoding};
use super::template::{TargetReach, TemplateKind};
use super::variables::AttributeSource;

impl<'c> ConstraintEncoder<'_, 'c> {
    pub fn first_edition(&mut self) -> Encoding {
        let DeclareConstraint { template, activation, target, window, .. } = self.constraint;
        Ok(match template.shape {
            TemplateKind::CoExistence | TemplateKind::Succession(_)
                if !activation.is_true() || !target.is_true() || window.is_some() =>
            {
                return Err(
                    "both activities activate it, so conditions have no agreed meaning; write its two halves".into()
                );
            }
            TemplateKind::CoExistence => {
                let (first, second) = (self.occurrence(0)?, self.occurrence(1)?);
                if template.is_negated {
                    format!("!(F {first} & F {second})")
                } else {
                    format!("F {first} <-> F {second}")
                }
            }
            TemplateKind::Succession(reach) if template.is_negated => self.response(reach)?,
            TemplateKind::Succession(reach) => format!("{} & {}", self.response(reach)?, self.precedence(reach)?),
            TemplateKind::Response(reach) => self.response(reach)?,
            TemplateKind::Precedence(reach) => self.precedence(reach)?,
            _ => self.responded_existence()?,
        })
    }

    /// The activation and a target that does not depend on it.
    fn untied(&mut self, activating: usize) -> Result<(String, String), String> {
        let DeclareConstraint { activation, target, .. } = self.constraint;
        if target.reads(EventRole::Activation) {
            return Err(
                "its target condition reads the activation, so any number of earlier values could matter".into()
            );
        }
        Ok((
            self.event(activating, activation, AttributeSource::Here)?,
            self.event(1 - activating, target, AttributeSource::Here)?,
        ))
    }

    /// The window, for an encoding that is exact only without a lower bound.
    fn upper_window(&self) -> Result<Option<&'c TimeWindow>, String> {
        match &self.constraint.window {
            Some((least, _)) if !least.is_zero() => {
                Err("with a lower bound on its window, any number of earlier moments could matter".into())
            }
            window => Ok(window.as_ref()),
        }
    }

    /// That an `event` came, this one included, and no longer ago than the window allows.
    fn recently(&mut self, role: &str, event: &str, window: &TimeWindow) -> String {
        let latest = self.latest(role, event);
        format!("(O {event} & {})", self.variables.since(&latest, window))
    }

    /// Every activation gets a target in time. Only the oldest open activation matters: it expires first.
    fn answered(&mut self, activation: &str, target: &str, window: &TimeWindow) -> String {
        let open = format!("open{}", self.index);
        let oldest = format!("oldest{}", self.index);
        self.lets += &format!("let {open}: bool = !{target} & ({activation} | prev({open}, false))\n");
        self.lets += &format!("let {oldest}: timestamp = if prev({open}, false) then prev({oldest}, time) else time\n");
        format!("G {} & F G !{open}", self.variables.since(&oldest, window))
    }

    fn response(&mut self, reach: TargetReach) -> Encoding {
        let DeclareConstraint { activation, target, window, .. } = self.constraint;
        let not = self.not();
        if reach == TargetReach::Chain {
            let a = self.event(0, activation, AttributeSource::Here)?;
            let b = self.event(1, target, AttributeSource::Before(EventRole::Activation))?;
            return Ok(format!("G ({a} -> {not}X ({b}{}))", self.gap()));
        }
        let (a, b) = self.untied(0)?;
        if reach == TargetReach::Alternate {
            let Some(window) = window else { return Ok(format!("G ({a} -> X (!{a} U {b}))")) };
            let latest = format!("prev({}, time)", self.latest("asked", &a));
            return Ok(format!("G ({a} -> X (!{a} U ({b} & {})))", self.variables.since(&latest, window)));
        }
        Ok(match self.upper_window()? {
            None => format!("G ({a} -> {not}F {b})"),
            Some(window) if not.is_empty() => self.answered(&a, &b, window),
            Some(window) => format!("G ({b} -> !{})", self.recently("asked", &a, window)),
        })
    }

    fn precedence(&mut self, reach: TargetReach) -> Encoding {
        let DeclareConstraint { activation, target, activities, .. } = self.constraint;
        let not = self.not();
        if reach == TargetReach::Chain {
            let b = self.event(1, activation, AttributeSource::Here)?;
            let mut a = self.variables.is_activity(activities[0], true);
            if !target.is_true() {
                a = format!("{a} & {}", self.variables.formula(target, AttributeSource::Before(EventRole::Target))?);
            }
            return Ok(format!("G ({b} -> {not}({a}{}))", self.gap()));
        }
        let (b, a) = self.untied(1)?;
        Ok(match (reach, self.upper_window()?) {
            (TargetReach::Alternate, None) => format!("G ({b} -> Y (!{b} S {a}))"),
            (TargetReach::Alternate, Some(window)) => {
                let latest = format!("prev({}, time)", self.latest("seen", &a));
                format!("G ({b} -> Y (!{b} S {a}) & {})", self.variables.since(&latest, window))
            }
            (_, None) => format!("G ({b} -> {not}O {a})"),
            (_, Some(window)) => format!("G ({b} -> {not}{})", self.recently("seen", &a, window)),
        })
    }

    fn responded_existence(&mut self) -> Encoding {
        let (a, b) = self.untied(0)?;
        let not = self.not();
        let Some(window) = self.upper_window()? else { return Ok(format!("G ({a} -> {not}(O {b} | F {b}))")) };
        if !not.is_empty() {
            let after_target = self.recently("seen", &b, window);
            let after_activation = self.recently("asked", &a, window);
            return Ok(format!("G ({a} -> !{after_target}) & G ({b} -> !{after_activation})"));
        }
        // An activation with a recent target is answered already; the others are as in `Response`.
        let any = format!("any{}", self.index);
        let latest = self.latest("seen", &b);
        self.lets += &format!("let {any}: bool = {b} | prev({any}, false)\n");
        let unanswered = format!("({a} & !({any} & {}))", self.variables.since(&latest, window));
        Ok(self.answered(&unanswered, &b, window))
    }
}
