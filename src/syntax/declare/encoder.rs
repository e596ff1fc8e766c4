//! The formula of each Declare template.
//!
//! Those that relate an activation to a target are in `relations`.

use super::condition::{Condition, Role};
use super::constraint::Constraint;
use super::template::{Shape, Template};
use super::variables::{Edition, Reading, Variables};

/// A formula, or the reason why there is none.
pub type Encoding = Result<String, String>;

pub struct Encoder<'a, 'c> {
    pub constraint: &'c Constraint<'a>,
    pub index: usize,
    pub variables: &'c mut Variables<'a>,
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
        let Constraint { template: Template { shape, count, .. }, activation, target, window, .. } = self.constraint;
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
            // As a `G`, each event that should not be there is a violation of its own.
            Shape::Absence if *count == 1 && self.variables.edition == Edition::Current => {
                format!("G !({})", self.occurrence(0)?)
            }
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
            _ if self.variables.edition == Edition::First => self.first_edition()?,
            _ => format!("G ({})", self.relation()?),
        })
    }

    pub fn event(&mut self, activity: usize, condition: &Condition<'a>, reading: Reading) -> Encoding {
        let test = self.variables.is_activity(self.constraint.activities[activity], false);
        Ok(if condition.is_true() {
            test
        } else {
            format!("({test} & {})", self.variables.formula(condition, reading)?)
        })
    }

    /// An event of a unary template or a choice, whose window counts from the start of the case.
    pub fn occurrence(&mut self, activity: usize) -> Encoding {
        let event = self.event(activity, &self.constraint.activation, Reading::Here)?;
        Ok(match &self.constraint.window {
            Some(window) => format!("({event} & {})", self.variables.since("start", window)),
            None => event,
        })
    }

    pub fn not(&self) -> &'static str {
        if self.constraint.template.is_negated { "!" } else { "" }
    }

    /// That the distance to the event before lies in the window, as a further conjunct.
    pub fn gap(&self) -> String {
        let Some((least, most)) = &self.constraint.window else { return String::new() };
        format!(" & abs(time - prev(time)) >= {least} & abs(time - prev(time)) <= {most}")
    }

    /// Declares the time of the latest `event`, this one included, and returns its name.
    pub fn latest(&mut self, role: &str, event: &str) -> String {
        let name = format!("{role}{}", self.index);
        self.lets += &format!("let {name}: timestamp = if {event} then time else prev({name}, time)\n");
        name
    }
}
