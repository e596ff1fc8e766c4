//! The formula of each Declare template.
//!
//! A window ties a target to one activation, which LTLf cannot say in general. It is encoded where one
//! remembered moment is enough, and refused elsewhere.

use super::condition::{Condition, Role};
use super::constraint::{Constraint, Window};
use super::template::{Reach, Shape, Template};
use super::variables::{Earlier, Variables};

/// A formula, or the reason why there is none.
type Encoding = Result<String, String>;

pub struct Encoder<'a, 'c> {
    constraint: &'c Constraint<'a>,
    index: usize,
    variables: &'c mut Variables<'a>,
    /// The declarations that the formula needs before it.
    pub lets: String,
}

fn at_least(count: usize, event: &str) -> String {
    match count {
        0 => "true".into(),
        _ => format!("{}F {event}{}", format!("F ({event} & X ").repeat(count - 1), ")".repeat(count - 1)),
    }
}

impl<'a, 'c> Encoder<'a, 'c> {
    pub fn new(constraint: &'c Constraint<'a>, index: usize, variables: &'c mut Variables<'a>) -> Self {
        Encoder { constraint, index, variables, lets: String::new() }
    }

    pub fn formula(&mut self) -> Encoding {
        let Constraint { template: Template { shape, is_negated, count }, activation, target, window, .. } =
            self.constraint;
        if activation.reads(Role::Target) {
            return Err("its activation condition reads the target".into());
        }
        if window.is_some() {
            self.constraint.activities.iter().for_each(|activity| self.variables.needs_time_of(activity));
        }
        Ok(match *shape {
            Shape::Init => self.occurrence(0)?,
            Shape::End => format!("F ({} & !X true)", self.occurrence(0)?),
            Shape::Existence => at_least(*count, &self.occurrence(0)?),
            Shape::Absence => format!("!{}", at_least(*count, &self.occurrence(0)?)),
            Shape::Exactly => {
                let event = self.occurrence(0)?;
                format!("{} & !{}", at_least(*count, &event), at_least(count + 1, &event))
            }
            Shape::Choice | Shape::ExclusiveChoice if !target.is_true() => {
                return Err("a choice has no target, so its target condition has no meaning".into());
            }
            Shape::Choice => format!("F {} | F {}", self.occurrence(0)?, self.occurrence(1)?),
            Shape::ExclusiveChoice => format!("!(F {} <-> F {})", self.occurrence(0)?, self.occurrence(1)?),
            Shape::CoExistence | Shape::Succession(_)
                if !activation.is_true() || !target.is_true() || window.is_some() =>
            {
                return Err(
                    "both activities activate it, so conditions have no agreed meaning; write its two halves".into()
                );
            }
            Shape::CoExistence => {
                let (first, second) = (self.occurrence(0)?, self.occurrence(1)?);
                if *is_negated { format!("!(F {first} & F {second})") } else { format!("F {first} <-> F {second}") }
            }
            Shape::Succession(reach) if *is_negated => self.response(reach)?,
            Shape::Succession(reach) => format!("{} & {}", self.response(reach)?, self.precedence(reach)?),
            Shape::Response(reach) => self.response(reach)?,
            Shape::Precedence(reach) => self.precedence(reach)?,
            Shape::RespondedExistence => self.responded_existence()?,
        })
    }

    fn event(&mut self, activity: usize, condition: &Condition<'a>, earlier: Earlier) -> Encoding {
        let test = self.variables.is_activity(self.constraint.activities[activity], false);
        Ok(if condition.is_true() {
            test
        } else {
            format!("({test} & {})", self.variables.formula(condition, earlier)?)
        })
    }

    /// An event of a unary template or a choice, whose window counts from the start of the case.
    fn occurrence(&mut self, activity: usize) -> Encoding {
        let event = self.event(activity, &self.constraint.activation, None)?;
        Ok(match &self.constraint.window {
            Some(window) => format!("({event} & {})", self.variables.since("start", window)),
            None => event,
        })
    }

    fn not(&self) -> &'static str {
        if self.constraint.template.is_negated { "!" } else { "" }
    }

    /// The activation and a target that does not depend on it.
    fn untied(&mut self, activating: usize) -> Result<(String, String), String> {
        let Constraint { activation, target, .. } = self.constraint;
        if target.reads(Role::Activation) {
            return Err(
                "its target condition reads the activation, so any number of earlier values could matter".into()
            );
        }
        Ok((self.event(activating, activation, None)?, self.event(1 - activating, target, None)?))
    }

    /// The window, for an encoding that is exact only without a lower bound.
    fn upper_window(&self) -> Result<Option<&'c Window>, String> {
        match &self.constraint.window {
            Some((least, _)) if !least.is_zero() => {
                Err("with a lower bound on its window, any number of earlier moments could matter".into())
            }
            window => Ok(window.as_ref()),
        }
    }

    /// That the distance to the event before lies in the window, as a further conjunct.
    fn gap(&self) -> String {
        let Some((least, most)) = &self.constraint.window else { return String::new() };
        format!(" & abs(time - prev(time)) >= {least} & abs(time - prev(time)) <= {most}")
    }

    /// Declares the time of the latest `event`, this one included, and returns its name.
    fn latest(&mut self, role: &str, event: &str) -> String {
        let name = format!("{role}{}", self.index);
        self.lets += &format!("let {name}: timestamp = if {event} then time else prev({name}, time)\n");
        name
    }

    /// That an `event` came, this one included, and no longer ago than the window allows.
    fn recently(&mut self, role: &str, event: &str, window: &Window) -> String {
        let latest = self.latest(role, event);
        format!("(O {event} & {})", self.variables.since(&latest, window))
    }

    /// Every activation gets a target in time. Only the oldest open activation matters: it expires first.
    fn answered(&mut self, activation: &str, target: &str, window: &Window) -> String {
        let (open, oldest) = (format!("open{}", self.index), format!("oldest{}", self.index));
        self.lets += &format!("let {open}: bool = !{target} & ({activation} | prev({open}, false))\n");
        self.lets += &format!("let {oldest}: timestamp = if prev({open}, false) then prev({oldest}, time) else time\n");
        format!("G {} & F G !{open}", self.variables.since(&oldest, window))
    }

    fn response(&mut self, reach: Reach) -> Encoding {
        let (Constraint { activation, target, window, .. }, not) = (self.constraint, self.not());
        if reach == Reach::Chain {
            let (a, b) = (self.event(0, activation, None)?, self.event(1, target, Some(Role::Activation))?);
            return Ok(format!("G ({a} -> {not}X ({b}{}))", self.gap()));
        }
        let (a, b) = self.untied(0)?;
        if reach == Reach::Alternate {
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

    fn precedence(&mut self, reach: Reach) -> Encoding {
        let (Constraint { activation, target, activities, .. }, not) = (self.constraint, self.not());
        if reach == Reach::Chain {
            let (b, mut a) = (self.event(1, activation, None)?, self.variables.is_activity(activities[0], true));
            if !target.is_true() {
                a = format!("{a} & {}", self.variables.formula(target, Some(Role::Target))?);
            }
            return Ok(format!("G ({b} -> {not}({a}{}))", self.gap()));
        }
        let (b, a) = self.untied(1)?;
        Ok(match (reach, self.upper_window()?) {
            (Reach::Alternate, None) => format!("G ({b} -> Y (!{b} S {a}))"),
            (Reach::Alternate, Some(window)) => {
                let latest = format!("prev({}, time)", self.latest("seen", &a));
                format!("G ({b} -> Y (!{b} S {a}) & {})", self.variables.since(&latest, window))
            }
            (_, None) => format!("G ({b} -> {not}O {a})"),
            (_, Some(window)) => format!("G ({b} -> {not}{})", self.recently("seen", &a, window)),
        })
    }

    fn responded_existence(&mut self) -> Encoding {
        let ((a, b), not) = (self.untied(0)?, self.not());
        let Some(window) = self.upper_window()? else { return Ok(format!("G ({a} -> {not}(O {b} | F {b}))")) };
        if !not.is_empty() {
            let (after_target, after_activation) =
                (self.recently("seen", &b, window), self.recently("asked", &a, window));
            return Ok(format!("G ({a} -> !{after_target}) & G ({b} -> !{after_activation})"));
        }
        // An activation with a recent target is answered already; the others are as in `Response`.
        let (any, latest) = (format!("any{}", self.index), self.latest("seen", &b));
        self.lets += &format!("let {any}: bool = {b} | prev({any}, false)\n");
        let unanswered = format!("({a} & !({any} & {}))", self.variables.since(&latest, window));
        Ok(self.answered(&unanswered, &b, window))
    }
}
