//! A trace being monitored in memory that the caller owns.

use core::cmp::Ordering;

use super::format::{Setting, Table, flag, origin, ty};
use super::interpreter::{Host, Interpreter, Status, Stop};
use super::program::{Program, Word, word};
use super::rows::{SymbolRow, VariableRow};
use super::value::Arithmetic;
use super::{Fault, PropertyName, Symbol, Value, Variable, Verdict};

/// The most arguments that [`Facts::get`] is called with.
const MOST_ARGUMENTS: usize = 8;

/// The part of the database that is not baked into the monitor.
///
/// An answer must never change, and must obey the specification's axioms; the runtime checks neither.
pub trait Facts {
    /// The value of a symbol of up to eight arguments. `None` is unknown for a function, and false for a relation.
    fn get(&self, symbol: Symbol, arguments: &[Value]) -> Option<Value>;
}

/// No facts beyond those that are baked in.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoFacts;

impl Facts for NoFacts {
    fn get(&self, _: Symbol, _: &[Value]) -> Option<Value> {
        None
    }
}

/// One trace: [`set`](Case::set) the values of an event, [`step`](Case::step), and read each [`verdict`](Case::verdict).
pub struct Case<'a> {
    program: &'a Program<'a>,
    /// The count of events, negative once one was refused; then what the interpreter keeps; then its frame.
    memory: &'a mut [i64],
}

impl<'a> Case<'a> {
    /// Starts a trace in at least [`Program::memory_words`] words.
    pub fn new(program: &'a Program<'a>, memory: &'a mut [i64]) -> Result<Case<'a>, Fault> {
        if let Some(name) = program.growing_property() {
            return Err(Fault::MemoryNotFixed(PropertyName::new(name)));
        }
        let memory = memory.get_mut(..program.memory_words()).ok_or(Fault::MemoryTooSmall(program.memory_words()))?;
        memory.fill(0);
        Ok(Case { program, memory })
    }

    /// Gives a variable its value for the next event. One that is not set counts as an empty cell.
    #[inline(never)]
    pub fn set(&mut self, variable: Variable, mut value: Value) -> Result<(), Fault> {
        let VariableRow { ty: wanted, origin: source, .. } = self.program.row(variable.0).ok_or(Fault::UnknownName)?;
        if wanted == ty::INT && value.denominator != 1 {
            value = Arithmetic::Floor.apply(value, value).filter(|whole| *whole == value).ok_or(Fault::WrongType)?;
        }
        if source == origin::LET || !self.program.admits(wanted, value) {
            return Err(Fault::WrongType);
        }
        let frame = self.memory.get_mut(self.program.kept_words()..).unwrap_or_default().as_chunks_mut().0;
        *frame.get_mut(variable.0 as usize).ok_or(Fault::Damaged)? = value.words();
        Ok(())
    }

    /// Takes the event that was set. After a fault the case has no verdicts and takes no more events.
    pub fn step(&mut self, facts: &dyn Facts) -> Result<(), Fault> {
        let (kept, frame) = self.memory.split_at_mut_checked(self.program.kept_words()).ok_or(Fault::Damaged)?;
        let (count, kept) = kept.split_first_mut().filter(|(count, _)| **count >= 0).ok_or(Fault::CaseEnded)?;
        let (frame, mut host) =
            (frame.as_chunks_mut().0, Device { program: self.program, facts, has_wrong_fact: false });
        let outcome = Interpreter::new(self.program, &mut host, frame, *count, kept).step();
        let is_early = self.program.clock().is_some_and(|(clock, _)| has_passed(self.program, frame, clock));
        frame.iter_mut().take(self.program.count(Table::Variables)).for_each(|cell| *cell = Value::ABSENT.words());
        let is_taken = outcome.is_ok() && !host.has_wrong_fact && !is_early;
        *count = if is_taken { count.saturating_add(1) } else { -1 };
        if is_taken { Ok(()) } else { Err(host.fault(outcome.err())) }
    }

    /// Says that no later event has a clock below `now`. A verdict can then become permanent without an event.
    ///
    /// An event that comes earlier all the same is refused. A time that has passed already changes nothing.
    pub fn pass_time(&mut self, mut now: Value, facts: &dyn Facts) -> Result<(), Fault> {
        let (clock, _) = self.program.clock().ok_or(Fault::NoClock)?;
        let VariableRow { ty: wanted, .. } = self.program.row(clock).ok_or(Fault::Damaged)?;
        if !self.program.admits(ty::REAL, now) {
            return Err(Fault::WrongType);
        } else if wanted == ty::INT {
            let is_whole = now.numerator % now.denominator == 0;
            now = Value::int(now.numerator.div_euclid(now.denominator) + i64::from(!is_whole));
        }
        let (kept, frame) = self.memory.split_at_mut_checked(self.program.kept_words()).ok_or(Fault::Damaged)?;
        let (count, kept) = kept.split_first_mut().filter(|(count, _)| **count >= 0).ok_or(Fault::CaseEnded)?;
        let (frame, mut host) =
            (frame.as_chunks_mut().0, Device { program: self.program, facts, has_wrong_fact: false });
        let slot = frame.get_mut(self.program.count(Table::Variables)).ok_or(Fault::Damaged)?;
        if Value::from_words(*slot).is_known() && now.order(Value::from_words(*slot)).is_le() {
            return Ok(());
        }
        *slot = now.words();
        let outcome = if *count == 0 {
            Ok(())
        } else {
            Interpreter::new(self.program, &mut host, frame, *count, kept).pass_time(now)
        };
        if outcome.is_ok() && !host.has_wrong_fact {
            return Ok(());
        }
        *count = -1;
        Err(host.fault(outcome.err()))
    }

    /// The verdict of a property, by its place in [`Program::properties`]; `None` before the first event.
    pub fn verdict(&self, property: usize) -> Option<Verdict> {
        let (count, kept) = self.memory.split_first()?;
        let statuses =
            kept.get(self.program.setting(Setting::Hidden) as usize..self.program.count(Table::Properties))?;
        Status(*statuses.get(property)?).verdict().filter(|_| *count > 0)
    }
}

/// A device checks no axioms, so their slot keeps the time that has passed.
fn has_passed(program: &Program, frame: &[[i64; 2]], clock: u32) -> bool {
    let known =
        |slot: usize| frame.get(slot).map(|&words| Value::from_words(words)).filter(|value| value.denominator > 0);
    known(program.count(Table::Variables)).zip(known(clock as usize)).is_some_and(|(now, time)| time.order(now).is_lt())
}

struct Device<'a> {
    program: &'a Program<'a>,
    facts: &'a dyn Facts,
    /// Whether `facts` has given a value of the wrong type.
    has_wrong_fact: bool,
}

impl Device<'_> {
    /// Why an event was refused. If the interpreter did not stop and the facts were right, it came too early.
    ///
    /// A fault is large, so only the one that is returned is made: a device's stack has no room for more.
    fn fault(&self, stop: Option<Stop>) -> Fault {
        match stop {
            _ if self.has_wrong_fact => Fault::WrongType,
            None => Fault::TimeHasPassed,
            Some(Stop::Empty(var)) => Fault::MissingValue(Variable(var)),
            Some(Stop::Assumption(line)) => Fault::BrokenAssumption(line),
            Some(Stop::Unknown(value)) if value == Value::OVERFLOW => Fault::Overflow,
            Some(Stop::Unknown(value)) if value == Value::TOO_COMPLEX => Fault::TooComplex,
            Some(Stop::Unknown(value)) if value.numerator > 0 => Fault::MissingFact(Symbol(value.numerator as u32 - 1)),
            Some(Stop::Unknown(_) | Stop::Damaged) => Fault::Damaged,
        }
    }

    /// Searches rows of arguments and a constant, which ascend.
    fn baked(&self, rows: &[Word], arguments: &[[i64; 2]]) -> Option<Value> {
        let width = arguments.len() + 1;
        let (mut low, mut high) = (0, rows.len().checked_div(width)?);
        while low < high {
            let middle = low + (high - low) / 2;
            let (value, key) = rows.get(middle * width..)?.get(..width)?.split_last()?;
            match key.iter().map(|name| i64::from(word(name))).cmp(arguments.iter().map(|[name, _]| *name)) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => {
                    return self
                        .program
                        .constant(word(value))
                        .map(|value| if value.denominator > 0 { value } else { Value::OVERFLOW });
                }
            }
        }
        None
    }
}

impl Host for Device<'_> {
    fn lookup(&mut self, symbol: u32, arguments: &[[i64; 2]]) -> Value {
        let Some(SymbolRow { result_type, flags, facts, .. }) = self.program.row(symbol) else { return Value::ABSENT };
        if let Some(value) = self.baked(self.program.list(facts).unwrap_or_default(), arguments) {
            return value;
        }
        let mut values = [Value::ABSENT; MOST_ARGUMENTS];
        let Some(values) = values.get_mut(..arguments.len()) else { return Value::TOO_COMPLEX };
        values.iter_mut().zip(arguments).for_each(|(value, &words)| *value = Value::from_words(words));
        match self.facts.get(Symbol(symbol), values) {
            Some(value) if self.program.admits(result_type, value) => value,
            Some(_) => {
                self.has_wrong_fact = true;
                Value::ABSENT
            }
            None if flags & flag::RELATION != 0 => Value::bool(false),
            None => Value::unknown(i64::from(symbol) + 1),
        }
    }

    fn large_constant(&mut self, _: u32) -> Value {
        Value::OVERFLOW
    }

    fn compute(&mut self, _: Arithmetic, _: Value, _: Value) -> Value {
        Value::OVERFLOW
    }

    fn order(&mut self, _: Value, _: Value) -> Option<Ordering> {
        None
    }
}
