//! Lets a column of printed floats take the vectorised path, although no unit of a chunk is fine enough for them.
//!
//! Take `G (y > 5 -> z < 100)` and a cell `5.000000000000001`. In units of 1/2 the constant 5 is 10, and the cell lies between
//! 10 and 11. It is rounded to the one that is odd, 11. Since the constant is even, the two compare as the exact numbers do.
//!
//! That holds only for a comparison with a constant. So a column is rounded only if no node does anything else with it,
//! and no case keeps its value. The operators get the exact number from the batch.

use super::nodes::{Node, NodeId};
use crate::logic::Rat;
use crate::words::{Word, WordTable};

/// The input whose cells a node gives, wherever they are filled.
pub fn input_of(nodes: &[Node], node: NodeId) -> Option<usize> {
    match nodes[node] {
        Node::Cell(input) => Some(input),
        Node::Choose(condition, cell, _) => match (&nodes[condition], &nodes[cell]) {
            (&Node::IsFilled(filled), &Node::Cell(input)) if filled == input => Some(input),
            _ => None,
        },
        _ => None,
    }
}

/// A denominator that makes each constant even which an input is compared with. `None` if the input may not be rounded.
///
/// `kept` are the nodes whose values a case keeps.
pub fn rounding(nodes: &[Node], input: usize, kept: &[NodeId]) -> Option<i64> {
    let gives_input = |node: NodeId| input_of(nodes, node) == Some(input);
    let mut denominator: i64 = 1;
    for (id, node) in nodes.iter().enumerate() {
        match *node {
            Node::Compare(left, right, _) if gives_input(left) || gives_input(right) => {
                let Node::Constant(constant) = &nodes[if gives_input(left) { right } else { left }] else {
                    return None;
                };
                let own = constant.denominator().to_i64()?;
                denominator = (denominator / num_integer::gcd(denominator, own)).checked_mul(own)?;
            }
            Node::Choose(_, _, default) if gives_input(id) && !gives_input(default) => {}
            _ if node.operands().into_iter().any(gives_input) => return None,
            _ => {}
        }
    }
    denominator.checked_mul(2).filter(|_| !kept.iter().copied().any(gives_input))
}

/// A decimal in units of which `one` make 1: exactly if that is whole, and else the odd number next to it.
///
/// The result is [`i64::MAX`] if it does not fit.
#[inline]
pub fn rounded_to_odd((digits, places): (i64, u32), one: i64) -> i64 {
    let (scaled, unit) = (i128::from(digits) * i128::from(one), 10i128.pow(places));
    let floor = scaled.div_euclid(unit);
    i64::try_from(floor | i128::from(floor * unit != scaled)).unwrap_or(i64::MAX)
}

#[inline]
pub fn exact_word((digits, places): (i64, u32), numbers: &WordTable) -> Word {
    match 10i64.checked_pow(places).and_then(Word::units_in) {
        Some(size) => Word::multiple(digits, size),
        None => numbers.word(&Rat::ratio(digits.into(), 10i128.pow(places))),
    }
}

#[test]
fn a_rounded_decimal_compares_with_each_even_number_as_it_does_itself() {
    for (digits, places, one) in
        (-250..250).flat_map(|digits| [(digits, 0, 2), (digits, 1, 6), (digits, 2, 2), (digits, 30, 20)])
    {
        let exact = Rat::ratio(i128::from(digits * one), 10i128.pow(places));
        let rounded = rounded_to_odd((digits, places), one);
        assert!((-300..300).all(|half| rounded.cmp(&(2 * half)) == exact.cmp(&Rat::int(2 * half))), "{exact}");
    }
}
