//! The formula of each Declare template.
//!
//! Those that relate an activation to a target are in `relations`.

use super::condition::{DataCondition, EventRole};
use super::constraint::DeclareConstraint;
use super::template::{Template, TemplateKind};
use super::variables::{AttributeSource, Edition, Variables};

/// A formula, or the reason why there is none.
pub type Encoding = Result<String, String>;

pub struct ConstraintEncoder<'a, 'c> {
    pub constraint: &'c DeclareConstraint<'a>,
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

impl<'a, 'c> ConstraintEncoder<'a, 'c> {
    pub fn new(constraint: &'c DeclareConstraint<'a>, index: usize, variables: &'c mut Variables<'a>) -> Self {
        ConstraintEncoder { constraint, index, variables, lets: String::new() }
    }

    pub fn formula(&mut self) -> Encoding {
        let DeclareConstraint { template: Template { shape, count, .. }, activation, target, window, .. } =
            self.constraint;
        if activation.reads(EventRole::Target) {
            return Err("its activation condition reads the target".into());
        }
        if window.is_some() {
            self.constraint.activities.iter().for_each(|activity| self.variables.needs_time_of(activity));
        }
        Ok(match *shape {
            TemplateKind::Init => self.occurrence(0)?,
            TemplateKind::End => format!("F ({} & !X true)", self.occurrence(0)?),
            TemplateKind::Existence => at_least(*count, &self.occurrence(0)?),
            // As a `G`, each event that should not be there is a violation of its own.
            TemplateKind::Absence if *count == 1 && self.variables.edition == Edition::Current => {
                format!("G !({})", self.occurrence(0)?)
            }
            TemplateKind::Absence => format!("!{}", at_least(*count, &self.occurrence(0)?)),
            TemplateKind::Exactly => {
                let event = self.occurrence(0)?;
                format!("{} & !{}", at_least(*count, &event), at_least(count + 1, &event))
            }
            TemplateKind::Choice | TemplateKind::ExclusiveChoice if !target.is_true() => {
                return Err("a choice has no target, so its target condition has no meaning".into());
            }
            TemplateKind::Choice => format!("F {} | F {}", self.occurrence(0)?, self.occurrence(1)?),
            TemplateKind::ExclusiveChoice => format!("!(F {} <-> F {})", self.occurrence(0)?, self.occurrence(1)?),
            _ if self.variables.edition == Edition::First => self.first_edition()?,
            _ => format!("G ({})", self.relation()?),
        })
    }

    pub fn event(&mut self, activity: usize, condition: &DataCondition<'a>, reading: AttributeSource) -> Encoding {
        let test = self.variables.is_activity(self.constraint.activities[activity], false);
        Ok(if condition.is_true() {
            test
        } else {
            format!("({test} & {})", self.variables.formula(condition, reading)?)
        })
    }

    /// An event of a unary template or a choice, whose window counts from the start of the case.
    pub fn occurrence(&mut self, activity: usize) -> Encoding {
        let event = self.event(activity, &self.constraint.activation, AttributeSource::Here)?;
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
