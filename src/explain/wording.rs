//! Parts of a rule as their author wrote them, and values as a person reads them: dates, durations and names.

use crate::facts::{Database, Datum};
use crate::input::duration_text;
use crate::logic::semantics::EventValues;
use crate::logic::{Aggregate, Constant, ExprId, Interval, Op, Rat, Spec, VarId};
use crate::syntax::on_one_line;

const LONGEST_PART: usize = 200;

pub struct Wording<'a> {
    pub spec: &'a Spec,
    pub text: &'a str,
    pub database: &'a Database<'a>,
    /// The clock. Any other timestamp may be a due date or a birthday, and does not say when an event has happened.
    time: Option<VarId>,
    /// Whether its values are dates.
    has_dates: bool,
}

pub struct Deadline {
    pub distance: Rat,
    pub time: String,
}

/// A bare formula does not say whether its clock has dates. These are its rules once the log has shown that it has numbers.
pub fn with_numeric_clock(spec: &Spec) -> Spec {
    let mut numeric = spec.clone();
    let Some(clock) = spec.clock else { return numeric };
    numeric.variables[clock.var as usize].is_timestamp = false;
    for expr in &spec.exprs {
        let (Op::With(names) | Op::WithTerm(names)) = &expr.op else { continue };
        for (&name, &term) in names.iter().zip(&expr.args) {
            numeric.frozen[name as usize].is_timestamp &= spec.expr(term).op != Op::Var(clock.var);
        }
    }
    numeric
}

/// The formula of a property, with its comments and its lines.
pub fn rule_text<'a>(spec: &Spec, text: &'a str, property: &str) -> Option<&'a str> {
    spec.written.properties.iter().find(|(name, _)| name == property).and_then(|(_, span)| text.get(span.clone()))
}

impl<'a> Wording<'a> {
    pub fn new(spec: &'a Spec, text: &'a str, database: &'a Database<'a>) -> Wording<'a> {
        let time = spec.clock.map(|clock| clock.var);
        Wording { spec, text, database, time, has_dates: time.is_some_and(|time| spec.variable(time).is_timestamp) }
    }

    pub fn time(&self, event: &EventValues) -> Option<Datum> {
        self.time.map(|time| self.database.datum(&event[time as usize], self.has_dates))
    }

    pub fn part(&self, id: ExprId) -> String {
        let written = self.spec.written.exprs.get(id as usize).and_then(|span| self.text.get(span.clone()));
        let part = match (&self.spec.expr(id).op, written) {
            (Op::Var(var), _) => self.spec.variable(*var).name.clone(),
            (Op::Frozen(name), _) => self.spec.frozen[*name as usize].name.clone(),
            // A clock's own assumption has this before any property does.
            (Op::Prev { strong: false }, None | Some("")) => {
                format!("wprev({})", self.part(self.spec.expr(id).args[0]))
            }
            (Op::Compare(_), None | Some("")) => {
                self.spec.expr(id).args.iter().map(|&side| self.part(side)).collect::<Vec<_>>().join(" >= ")
            }
            (_, written) => on_one_line(written.unwrap_or("…")),
        };
        part.char_indices().nth(LONGEST_PART).map_or(part.clone(), |(end, _)| format!("{}…", &part[..end]))
    }

    fn is_date(&self, term: ExprId) -> bool {
        let expr = self.spec.expr(term);
        match expr.op {
            Op::Var(var) => self.spec.variable(var).is_timestamp,
            Op::Frozen(name) => self.spec.frozen[name as usize].is_timestamp,
            Op::Apply(symbol) => self.spec.symbols[symbol as usize].is_timestamp,
            Op::Aggregate(Aggregate::Count | Aggregate::Sum | Aggregate::Distinct, _) => false,
            Op::Prev { .. } | Op::PrevOr | Op::Next { .. } | Op::Aggregate(..) => self.is_date(expr.args[0]),
            Op::WithTerm(_) => self.is_date(expr.args[expr.args.len() - 1]),
            _ => false,
        }
    }

    /// Whether it is one date less another.
    pub fn is_duration(&self, term: ExprId) -> bool {
        let expr = self.spec.expr(term);
        matches!((&expr.op, &expr.args[..]), (Op::Add, &[later, earlier]) if self.is_date(later)
            && self.spec.expr(earlier).op == Op::Scale(Rat::MINUS_ONE) && self.is_date(self.spec.expr(earlier).args[0]))
    }

    pub fn value(&self, term: ExprId, value: &Constant) -> String {
        match self.database.datum(value, self.is_date(term)).to_string() {
            _ if self.is_duration(term) => duration_text(&value.number()),
            text if text.is_empty() => "empty".into(),
            text if matches!(value, Constant::Document(_)) && text.len() > LONGEST_PART => {
                text.chars().take(LONGEST_PART).chain(['…']).collect()
            }
            text => text,
        }
    }

    /// `event 3 (2024-05-02T09:00:00Z)`.
    pub fn event(&self, at: usize, event: &EventValues) -> String {
        let time = self.time(event);
        let label = |time| if self.has_dates { format!(" ({time})") } else { format!(" (at {time})") };
        format!("event {}{}", at + 1, time.map_or(String::new(), label))
    }

    pub fn distance(&self, distance: &Rat) -> String {
        match self.spec.clock {
            Some(_) if self.has_dates => duration_text(distance),
            Some(_) => distance.to_string(),
            None => format!("{distance} event{}", if distance.is_unit() { "" } else { "s" }),
        }
    }

    /// `within 2h after event 3`.
    pub fn window(&self, bound: &Interval, at: usize, is_past: bool) -> String {
        let low = self.distance(&bound.low.value);
        let side = if is_past { "before" } else { "after" };
        let size = match &bound.high {
            Some(high) if bound.admits_zero() => {
                format!("{} {}", if high.is_strict { "less than" } else { "within" }, self.distance(&high.value))
            }
            Some(high) => format!("between {low} and {}", self.distance(&high.value)),
            None => format!("{} {low}", if bound.low.is_strict { "more than" } else { "at least" }),
        };
        format!("{size} {side} event {}", at + 1)
    }

    /// Where a bound that starts at this event ends on the clock.
    pub fn deadline(&self, bound: &Interval, start: &EventValues) -> Option<Deadline> {
        let distance = bound.high.as_ref()?.value.clone();
        let time = Constant::Number(start[self.spec.clock?.var as usize].number() + &distance);
        Some(Deadline { time: self.database.datum(&time, self.has_dates).to_string(), distance })
    }
}
