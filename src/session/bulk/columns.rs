//! Computes the nodes of a graph for some hundred rows, exactly, in machine words.
//!
//! All values are multiples of one *unit*: with cents in the batch, 2.5 is 250, and `true` is 100. Every value stays
//! below [`LARGEST`] in size, so no sum or difference overflows, and its sign is its highest bit. A result that does not
//! is noticed, and the rows then go to the interpreter with its fractions.

use super::nodes::{EQUAL, GREATER, LESS, Node, NodeId};
use crate::input::LARGEST;
use crate::logic::Rat;
use crate::runtime::Value;
use crate::words::{UNITS_IN_ONE, Word};

/// So many rows of all columns fit in a processor's cache.
pub const ROWS: usize = 256;

pub type Column = [i64; ROWS];

/// How many times the unit goes into 1.
#[derive(Clone, Copy, PartialEq)]
pub struct Scale {
    pub one: i64,
    /// Of the odd part of `one`, modulo 2^64.
    inverse: i64,
    /// The unit in those of a [`Word`], if it is a whole number of them.
    pub word_units: Option<i64>,
}

impl Scale {
    pub const WHOLE: Scale = Scale { one: 1, inverse: 1, word_units: Some(UNITS_IN_ONE) };

    /// The coarsest scale that also has this denominator. It must fit in a case's register.
    pub fn with(self, denominator: i64) -> Option<Scale> {
        if self.one % denominator == 0 {
            return Some(self);
        }
        let one = (self.one / num_integer::gcd(self.one, denominator))
            .checked_mul(denominator)
            .filter(|&one| one < 1 << 31)?;
        let odd = one >> one.trailing_zeros();
        // Each of Newton's steps doubles the number of bits that are right.
        let inverse =
            (0..5).fold(odd, |inverse: i64, _| inverse.wrapping_mul(2i64.wrapping_sub(odd.wrapping_mul(inverse))));
        Some(Scale { one, inverse, word_units: Word::units_in(one) })
    }

    /// The whole number that a multiple of `one` stands for, without a division.
    #[inline(always)]
    pub fn whole(self, units: i64) -> i64 {
        (units >> self.one.trailing_zeros()).wrapping_mul(self.inverse)
    }

    /// The units of a value that is whole, absent or already in this scale. Those alternate at random, so it does not branch.
    #[inline(always)]
    pub fn usual_units(self, value: Value) -> Option<i64> {
        let is_whole = (0..=1).contains(&value.denominator);
        let (units, overflows) =
            value.numerator.overflowing_mul(std::hint::select_unpredictable(is_whole, self.one, 1));
        ((is_whole | (value.denominator == self.one)) & !overflows).then_some(units)
    }

    pub fn units(self, number: &Rat) -> Option<i64> {
        (number * Rat::int(self.one)).to_i64().filter(|&units| excess(units) >= 0)
    }

    pub fn number(self, units: i64) -> Rat {
        Rat::ratio(units.into(), self.one.into())
    }
}

/// Negative if the value is too large.
#[inline(always)]
pub fn excess(value: i64) -> i64 {
    value.wrapping_add(LARGEST)
}

/// All bits set if the value is negative, else none.
#[inline(always)]
fn if_negative(value: i64) -> i64 {
    value >> 63
}

/// Computes one node for a range of rows. The result is negative if a value is too large, or no multiple of the unit.
///
/// A node that reads the log, a case or the database is left as it is.
#[inline(always)]
pub fn compute(node: &Node, id: NodeId, columns: &mut [Column], rows: std::ops::Range<usize>, one: i64) -> i64 {
    let (earlier, later) = columns.split_at_mut(id);
    let results = &mut later[0][rows.clone()];
    let of = |operand: NodeId| &earlier[operand][rows.clone()];
    match *node {
        Node::Compare(left, right, orders) => {
            let (left, right) =
                if orders & (LESS | GREATER) == GREATER { (of(right), of(left)) } else { (of(left), of(right)) };
            // What is left to tell apart: less, unequal, never; and their negations.
            match (orders & LESS != 0, orders & EQUAL != 0, orders & GREATER != 0) {
                (true, false, false) | (false, false, true) => {
                    each(results, left, right, |left, right| if_negative(left.wrapping_sub(right)) & one)
                }
                (true, true, false) | (false, true, true) => {
                    each(results, left, right, |left, right| !if_negative(right.wrapping_sub(left)) & one)
                }
                (false, true, false) => each(results, left, right, |left, right| if left == right { one } else { 0 }),
                (true, false, true) => each(results, left, right, |left, right| if left == right { 0 } else { one }),
                (is_true, ..) => results.fill(i64::from(is_true) * one),
            }
        }
        Node::And(left, right) => each(results, of(left), of(right), |left, right| left & right),
        Node::Or(left, right) => each(results, of(left), of(right), |left, right| left | right),
        Node::Choose(condition, yes, no) => {
            for (((result, condition), yes), no) in results.iter_mut().zip(of(condition)).zip(of(yes)).zip(of(no)) {
                *result = no ^ (yes ^ no) & if_negative(condition.wrapping_neg());
            }
        }
        Node::Add(left, right) => each(results, of(left), of(right), i64::wrapping_add),
        Node::Subtract(left, right) => each(results, of(left), of(right), i64::wrapping_sub),
        Node::Scale(term, numerator, 1) => {
            each(results, of(term), of(term), |value, _| value.saturating_mul(numerator))
        }
        Node::Scale(term, numerator, denominator) => each(results, of(term), of(term), |value, _| {
            value
                .checked_mul(numerator)
                .filter(|product| product % denominator == 0)
                .map_or(i64::MAX, |product| product / denominator)
        }),
        Node::Floor(term, divisor) => {
            each(results, of(term), of(term), |value, _| value.div_euclid(one * i64::from(divisor)).wrapping_mul(one))
        }
        Node::Cell(_)
        | Node::IsFilled(_)
        | Node::Constant(_)
        | Node::Register(_)
        | Node::Started(_)
        | Node::Fact(..)
        | Node::IsMissing(_) => {}
    }
    if node.can_overflow() { results.iter().fold(0, |worst, &result| worst | excess(result)) } else { 0 }
}

#[inline(always)]
fn each(results: &mut [i64], left: &[i64], right: &[i64], operation: impl Fn(i64, i64) -> i64) {
    results
        .iter_mut()
        .zip(left.iter().zip(right))
        .for_each(|(result, (&left, &right))| *result = operation(left, right));
}

/// The order in which the nodes are computed.
#[derive(Default)]
pub struct Schedule {
    /// A register comes after the node whose earlier value it holds.
    pub before: Vec<NodeId>,
    /// Those that feed on their own earlier values, as a running total does. They are computed row by row.
    pub recurrent: Vec<NodeId>,
    pub after: Vec<NodeId>,
}

impl Schedule {
    /// `sources` has for each register the node whose value at the event before it holds.
    pub fn new(nodes: &[Node], sources: &[NodeId], is_needed: &[bool]) -> Schedule {
        let needs = |id: NodeId| {
            if let Node::Register(register) = nodes[id] { vec![sources[register]] } else { nodes[id].operands() }
        };
        let mut schedule = Schedule::default();
        let mut is_placed = vec![false; nodes.len()];
        loop {
            let count = schedule.before.len();
            for id in (0..nodes.len()).filter(|&id| is_needed[id]) {
                if !is_placed[id] && needs(id).into_iter().all(|needed| is_placed[needed]) {
                    is_placed[id] = true;
                    schedule.before.push(id);
                }
            }
            if schedule.before.len() == count {
                break;
            }
        }
        let mut is_recurrent = vec![false; nodes.len()];
        let mut pending =
            Vec::from_iter((0..nodes.len()).filter(|&id| is_needed[id] && matches!(nodes[id], Node::Register(_))));
        while let Some(id) = pending.pop() {
            if !is_placed[id] && !std::mem::replace(&mut is_recurrent[id], true) {
                pending.extend(needs(id));
            }
        }
        let rest = (0..nodes.len()).filter(|&id| is_needed[id] && !is_placed[id]);
        (schedule.recurrent, schedule.after) = rest.partition(|&id| is_recurrent[id]);
        schedule
    }
}
