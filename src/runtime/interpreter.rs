//! One event of one case. Terms are evaluated lazily, by Kleene's logic where a fact is missing.

use core::cmp::Ordering;

use super::format::{NONE, Setting, Table, op, operand};
use super::program::{Program, Word, word};
use super::rows::{
    AssumptionRow, DeadlineRow, DefinitionRow, PropertyRow, RegisterRow, Slice, StateRow, SymbolRow, TermRow,
};
use super::value::Arithmetic;
use super::{Value, Verdict};

/// Terms inside each other. A device has little stack, and the monitors that fit on one nest far less.
const DEEPEST: u32 = if cfg!(target_os = "none") { 48 } else { 12_000 };

/// What the interpreter cannot do from the program's tables.
pub trait Host {
    /// A fact, or an unknown value whose cause is positive.
    fn lookup(&mut self, symbol: u32, arguments: &[[i64; 2]]) -> Value;
    /// The value of the constant in this row, which is a large number.
    fn large_constant(&mut self, row: u32) -> Value;
    /// Arithmetic that leaves the machine words.
    fn compute(&mut self, operation: Arithmetic, left: Value, right: Value) -> Value;
    /// The order of two numbers of which one is large.
    fn order(&mut self, left: Value, right: Value) -> Option<Ordering>;
    /// Hears that the assumption on this line is taken to hold, since this unknown value hides whether it does.
    #[inline(always)]
    fn note_unchecked_assumption(&mut self, _line: u32, _unknown: Value) {}
}

/// Why an event has no verdict.
#[derive(Clone, Copy)]
pub enum Stop {
    /// This variable's cell is empty, and it has no default.
    Empty(u32),
    /// This unknown value decides the outcome.
    Unknown(Value),
    /// The assumption on this line is false.
    Assumption(u32),
    Damaged,
}

/// A case's word for one property: its state, whether its verdict has just changed, and the verdict's code plus one.
#[derive(Clone, Copy)]
pub struct Status(pub i64);

impl Status {
    pub const CHANGED: i64 = 8;

    #[inline]
    pub fn verdict(self) -> Option<Verdict> {
        Verdict::ALL.get(((self.0 & 7) as usize).wrapping_sub(1)).copied()
    }

    #[cfg(feature = "std")]
    pub fn has_changed(self) -> bool {
        self.0 & Status::CHANGED != 0
    }

    /// The same state with this verdict, which follows the one `before`.
    pub fn with_verdict(self, verdict: Verdict, before: Option<Verdict>) -> Status {
        Status(self.0 & !15 | if before == Some(verdict) { 0 } else { Status::CHANGED } | (verdict as i64 + 1))
    }

    #[inline]
    pub fn state(self) -> u32 {
        (self.0 >> 4) as u32
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "std"), expect(dead_code, reason = "a device asks its case for the verdicts"))]
pub struct Stepped {
    pub has_changed: bool,
    pub closes: bool,
}

pub struct Interpreter<'a, H> {
    program: &'a Program<'a>,
    host: &'a mut H,
    frame: &'a mut [[i64; 2]],
    registers: &'a mut [[i64; 2]],
    statuses: &'a mut [i64],
    /// The number of events before this one.
    age: i64,
    /// Bounds the work of following both branches, and that of a crafted file.
    fuel: usize,
}

impl<'a, H: Host> Interpreter<'a, H> {
    /// The frame starts with the event's values. `case` is what a case keeps after its count, or nothing for an axiom.
    #[inline]
    pub fn new(
        program: &'a Program<'a>,
        host: &'a mut H,
        frame: &'a mut [[i64; 2]],
        age: i64,
        case: &'a mut [i64],
    ) -> Self {
        let (statuses, registers) = case.split_at_mut_checked(program.count(Table::Properties)).unwrap_or_default();
        let memos =
            frame.iter_mut().skip(program.count(Table::Variables) + 1).take(program.setting(Setting::Memos) as usize);
        memos.for_each(|memo| *memo = Value::ABSENT.words());
        let fuel = (program.count(Table::Terms) + program.count(Table::Lists) + 4096).saturating_mul(64);
        Interpreter { program, host, frame, registers: registers.as_chunks_mut().0, statuses, age, fuel }
    }

    /// Fills empty cells, computes the `let`s, checks the assumptions, moves every property on, and stores the history.
    #[inline]
    pub fn step(&mut self) -> Result<Stepped, Stop> {
        for DefinitionRow { var, at_first_event, later } in self.program.rows() {
            if self.frame.get(var as usize).is_some_and(|cell| cell[1] == 0) {
                let definition = if self.age == 0 { at_first_event } else { later };
                let value = if definition == NONE { Err(Stop::Empty(var)) } else { self.known(definition) }?;
                *self.frame.get_mut(var as usize).ok_or(Stop::Damaged)? = value.words();
            }
        }
        for AssumptionRow { body, line } in self.program.rows() {
            // An assumption about a missing fact is taken to hold.
            match self.evaluate(body, DEEPEST) {
                Value { numerator: 0, denominator: 1 } => return Err(Stop::Assumption(line)),
                value @ Value { numerator: ..=0, denominator: 0 } => return Err(Stop::Unknown(value)),
                value @ Value { denominator: 0, .. } => self.host.note_unchecked_assumption(line, value),
                _ => {}
            }
        }
        let mut has_changed = false;
        for (at, property) in self.program.rows::<PropertyRow>().enumerate() {
            let old = Status(*self.statuses.get(at).ok_or(Stop::Damaged)?);
            let new = self.advance(old, property.first_state)?;
            has_changed |= new & Status::CHANGED != 0;
            *self.statuses.get_mut(at).ok_or(Stop::Damaged)? = new;
        }
        let close = self.program.setting(Setting::Close);
        let closes = close != NONE && self.known(close)?.numerator != 0;
        for (at, RegisterRow { var, back }) in self.program.rows().enumerate().rev() {
            let source = if back == 1 { self.frame.get(var as usize) } else { self.registers.get(at.wrapping_sub(1)) };
            *self.registers.get_mut(at).ok_or(Stop::Damaged)? = *source.ok_or(Stop::Damaged)?;
        }
        Ok(Stepped { has_changed, closes })
    }

    /// Gives each property its verdict for the continuations that have no event before `now`. There has been an event.
    ///
    /// `now` must be whole if the clock is.
    pub fn pass_time(&mut self, now: Value) -> Result<(), Stop> {
        *self.frame.get_mut(self.program.count(Table::Variables)).ok_or(Stop::Damaged)? = now.words();
        for at in 0..self.statuses.len() {
            let old = Status(self.statuses[at]);
            let before = old.verdict().ok_or(Stop::Damaged)?;
            let row = self
                .program
                .row::<DeadlineRow>(old.state())
                .filter(|row| row.verdict != NONE && !before.is_permanent());
            let verdict = match row {
                Some(row) => *Verdict::ALL.get(self.known(row.verdict)?.numerator as usize).ok_or(Stop::Damaged)?,
                None => before,
            };
            self.statuses[at] = old.with_verdict(verdict, Some(before)).0;
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self, old: Status, start: u32) -> Result<i64, Stop> {
        if old.verdict().is_some_and(Verdict::is_permanent) {
            return Ok(old.0 & !Status::CHANGED);
        }
        let from: StateRow = self.program.row(if self.age == 0 { start } else { old.state() }).ok_or(Stop::Damaged)?;
        let state = self.known(from.next_state)?.numerator as u32;
        let to: StateRow = self.program.row(state).ok_or(Stop::Damaged)?;
        let code = self.known(to.verdict)?.numerator;
        if !(0..Verdict::ALL.len() as i64).contains(&code) {
            return Err(Stop::Damaged);
        }
        Ok(i64::from(state) << 4 | if code + 1 == old.0 & 7 { 0 } else { Status::CHANGED } | (code + 1))
    }

    #[inline(always)]
    pub fn known(&mut self, code: u32) -> Result<Value, Stop> {
        let value = self.evaluate(code, DEEPEST);
        if value.is_known() { Ok(value) } else { Err(Stop::Unknown(value)) }
    }

    #[inline(always)]
    fn evaluate(&mut self, code: u32, depth: u32) -> Value {
        let at = code >> 2;
        match code & 3 {
            operand::SLOT => self.frame.get(at as usize).map_or(Value::ABSENT, |&words| Value::from_words(words)),
            operand::REGISTER => {
                self.registers.get(at as usize).map_or(Value::ABSENT, |&words| Value::from_words(words))
            }
            operand::CONSTANT => match self.program.constant(at) {
                Some(value) if value.denominator > 0 => value,
                _ => self.host.large_constant(at),
            },
            _ => self.term(at, depth),
        }
    }

    #[inline(never)]
    fn term(&mut self, mut at: u32, depth: u32) -> Value {
        loop {
            let (Some(TermRow { op, a, b, c }), 1.., 1..) = (self.program.row(at), depth, self.fuel) else {
                return Value::TOO_COMPLEX;
            };
            self.fuel -= 1;
            let chosen = match op {
                op::COMPARE => return self.compare(a, b, c, depth - 1),
                op::IF => match self.truth(a, depth - 1) {
                    Value { denominator: 0, numerator } => {
                        return self.agreed(numerator, &mut [b, c].into_iter(), depth - 1);
                    }
                    Value { numerator: 0, .. } => c,
                    _ => b,
                },
                op::SWITCH => {
                    let (cases, default) =
                        self.program.list(Slice { start: b, length: c }).unwrap_or_default().as_chunks();
                    let (key, default) = (self.evaluate(a, depth - 1), default.first().map_or(NONE, word));
                    if !key.is_known() {
                        let mut branches = cases.iter().map(|[_, branch]| word(branch)).chain([default]);
                        return self.agreed(key.numerator, &mut branches, depth - 1);
                    }
                    let found = cases.binary_search_by(|[name, _]| i64::from(word(name)).cmp(&key.numerator));
                    found.ok().and_then(|at| cases.get(at)).map_or(default, |[_, branch]| word(branch))
                }
                op::JUNCTION => {
                    // The last part is the largest, and needs no call if the others leave all to it.
                    let Some((last, others)) =
                        self.program.list(Slice { start: a, length: b }).and_then(<[_]>::split_last)
                    else {
                        return Value::bool(c == 0);
                    };
                    match self.junction(others, c.into(), depth - 1) {
                        unknown @ Value { denominator: 0, .. } => {
                            return self.despite(unknown, word(last), c.into(), depth - 1);
                        }
                        value if value.numerator == i64::from(c) => return value,
                        _ => word(last),
                    }
                }
                _ => return self.compute(TermRow { op, a, b, c }, depth - 1),
            };
            if chosen & 3 != operand::TERM {
                return self.evaluate(chosen, depth);
            }
            at = chosen >> 2;
        }
    }

    /// Evaluates a formula. Most are comparisons, which then cost no call.
    #[inline(always)]
    fn truth(&mut self, code: u32, depth: u32) -> Value {
        match self.program.row(code >> 2) {
            Some(TermRow { op: op::COMPARE, a, b, c: orders }) if code & 3 == operand::TERM => {
                self.compare(a, b, orders, depth)
            }
            _ => self.evaluate(code, depth),
        }
    }

    #[cfg_attr(not(target_os = "none"), inline(always))]
    fn compare(&mut self, left: u32, right: u32, orders: u32, depth: u32) -> Value {
        let (left, right) = (self.evaluate(left, depth), self.evaluate(right, depth));
        let among = |order: Ordering| Value::int(i64::from(orders >> (order as i32 + 1) & 1));
        match (left.denominator, right.denominator) {
            (1.., 1..) => among(left.order(right)),
            (0, _) => left,
            (_, 0) => right,
            _ => self.host.order(left, right).map_or(Value::OVERFLOW, among),
        }
    }

    #[inline(always)]
    fn junction(&mut self, parts: &[Word], decisive: i64, depth: u32) -> Value {
        let mut result = Value::int(1 - decisive);
        self.fuel = self.fuel.saturating_sub(parts.len());
        for part in parts {
            match self.truth(word(part), depth) {
                value @ Value { denominator: 0, .. } => result = worse(result, value),
                value if value.numerator == decisive => return value,
                _ => {}
            }
        }
        result
    }

    /// A junction of an unknown value and one more part.
    #[cold]
    fn despite(&mut self, unknown: Value, part: u32, decisive: i64, depth: u32) -> Value {
        let value = self.evaluate(part, depth);
        if value == Value::int(decisive) { value } else { worse(unknown, value) }
    }

    /// The value that all branches of an unknown test share, or the unknown of that cause.
    #[cold]
    fn agreed(&mut self, cause: i64, branches: &mut dyn Iterator<Item = u32>, depth: u32) -> Value {
        let first = self.evaluate(branches.next().unwrap_or(NONE), depth);
        for branch in branches {
            self.fuel = self.fuel.saturating_sub(1);
            let other = if first.is_known() { self.evaluate(branch, depth) } else { first };
            let is_large = first.denominator < 0 && other.denominator < 0;
            if !other.is_known()
                || first != other && !(is_large && self.host.order(first, other) == Some(Ordering::Equal))
            {
                return worse(Value::unknown(cause), other);
            }
        }
        first
    }

    #[inline(never)]
    fn compute(&mut self, TermRow { op, a, b, c }: TermRow, depth: u32) -> Value {
        let operation = match op {
            op::ADD => Arithmetic::Add,
            op::SUBTRACT => Arithmetic::Subtract,
            op::MULTIPLY => Arithmetic::Multiply,
            op::FLOOR => Arithmetic::Floor,
            op::LOOKUP => return self.lookup(a, b, c as usize, depth).unwrap_or(Value::ABSENT),
            op::MEMO => return self.memo(a, b as usize, depth).unwrap_or(Value::ABSENT),
            op::FALLBACK => return self.fall_back(a, b, depth),
            op::STARTED => return Value::bool(self.age >= a.into()),
            _ => {
                let verdict = self.statuses.get(a as usize).and_then(|&status| Status(status).verdict());
                return Value::bool(verdict.is_some_and(|verdict| b >> verdict as u32 & 1 == 1));
            }
        };
        let (left, right) = (self.evaluate(a, depth), self.evaluate(b, depth));
        match (left.denominator, right.denominator) {
            (1.., 1..) => operation.apply(left, right).unwrap_or_else(|| self.host.compute(operation, left, right)),
            (0, _) => left,
            (_, 0) => right,
            _ => self.host.compute(operation, left, right),
        }
    }

    #[inline(never)]
    fn fall_back(&mut self, first: u32, second: u32, depth: u32) -> Value {
        let value = self.evaluate(first, depth);
        if value.words() == Value::OVERFLOW.words() { self.evaluate(second, depth) } else { value }
    }

    #[inline(never)]
    fn memo(&mut self, code: u32, slot: usize, depth: u32) -> Option<Value> {
        if Value::from_words(*self.frame.get(slot)?).is_absent() {
            *self.frame.get_mut(slot)? = self.evaluate(code, depth).words();
        }
        self.frame.get(slot).map(|&words| Value::from_words(words))
    }

    #[inline(never)]
    fn lookup(&mut self, symbol: u32, list: u32, first_slot: usize, depth: u32) -> Option<Value> {
        let arity = self.program.row::<SymbolRow>(symbol)?.argument_types.length;
        let arguments = self.program.list(Slice { start: list, length: arity })?;
        self.fuel = self.fuel.saturating_sub(arguments.len());
        for (at, argument) in arguments.iter().enumerate() {
            let value = self.evaluate(word(argument), depth);
            if !value.is_known() {
                return Some(value);
            }
            *self.frame.get_mut(first_slot + at)? = value.words();
        }
        Some(self.host.lookup(symbol, self.frame.get(first_slot..)?.get(..arguments.len())?))
    }
}

/// Of two values, the unknown one. A limit of the runtime outranks a missing fact, which an assumption would forgive.
fn worse(first: Value, second: Value) -> Value {
    if first.is_known() || !second.is_known() && second.numerator <= 0 { second } else { first }
}
