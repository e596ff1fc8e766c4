//! A compiled monitor back to its typed program, so that a certificate is about the very bytes that run.

use super::typed::{
    Atom, CompiledProperty, CompiledState, Control, Definition, Fallback, Operand, OrderingSet, Support, TypedProgram,
};
use crate::logic::{IdSet, Rat};
use crate::runtime::format::{NONE, Setting, flag, op, operand};
use crate::runtime::rows::*;
use crate::runtime::value::Arithmetic;
use crate::runtime::{Program, Verdict};

struct ProgramDecoder<'a> {
    bytes: Program<'a>,
    program: TypedProgram,
    /// One for each term so far.
    terms: Vec<Operand>,
    /// The slots of the frame that a memo or a look-up writes. Two that shared one would overwrite each other's values.
    written_slots: IdSet<u32>,
}

/// `None` for a crafted file that reads what no compiler writes.
pub fn decode(bytes: Program) -> Option<TypedProgram> {
    let mut decoder =
        ProgramDecoder { bytes, program: TypedProgram::default(), terms: Vec::new(), written_slots: IdSet::default() };
    for row in bytes.rows() {
        let term = decoder.term(row)?;
        decoder.terms.push(term);
    }
    for (StateRow { next_state, verdict }, at) in bytes.rows().zip(0..) {
        let verdict_from_time = bytes.row(at).map_or(Some(None), |row: DeadlineRow| decoder.optional(row.verdict))?;
        let state = CompiledState {
            next_state: decoder.operand(next_state)?,
            verdict: decoder.operand(verdict)?,
            verdict_from_time,
        };
        decoder.program.states.push(state);
    }
    for DefinitionRow { var, at_first_event, later } in bytes.rows() {
        let fallback = match (decoder.optional(at_first_event)?, decoder.optional(later)?) {
            (Some(at_first_event), Some(later)) => Some(Fallback { at_first_event, later }),
            (None, None) => None,
            _ => return None,
        };
        decoder.program.definitions.push(Definition { var, fallback });
    }
    for PropertyRow { name, first_state, flags } in bytes.rows() {
        let supports = [
            (flag::GROWS, Support::Obligations),
            (flag::SECOND_OPINION, Support::SecondOpinion),
            (flag::EXACT, Support::Exact),
        ];
        let support =
            supports.into_iter().find(|(bit, _)| flags & bit != 0).map_or(Support::Inexact, |(_, support)| support);
        decoder.program.properties.push(CompiledProperty {
            name: bytes.text(name)?.into(),
            first_state: first_state as usize,
            support,
        });
    }
    decoder.program.assumptions =
        bytes.rows().map(|row: AssumptionRow| decoder.operand(row.body)).collect::<Option<_>>()?;
    decoder.program.axioms = bytes.rows().map(|row: AxiomRow| decoder.operand(row.body)).collect::<Option<_>>()?;
    decoder.program.close = decoder.optional(bytes.setting(Setting::Close))?;
    Some(TypedProgram { hidden: bytes.setting(Setting::Hidden) as usize, ..decoder.program })
}

impl ProgramDecoder<'_> {
    fn operand(&mut self, code: u32) -> Option<Operand> {
        let at = code >> 2;
        match code & 3 {
            operand::SLOT => (at as usize <= self.bytes.rows::<VariableRow>().len())
                .then_some(Operand::Variable { var: at, back: 0 }),
            operand::REGISTER => self.bytes.row(at).map(|RegisterRow { var, back }| Operand::Variable { var, back }),
            operand::CONSTANT => {
                let value = self.bytes.constant(at)?;
                let small =
                    (value.denominator > 0).then(|| Rat::ratio(value.numerator.into(), value.denominator.into()));
                // The runtime takes the numerator for the truth value, the name or the state, so 2/2 is not 1 there.
                if small.as_ref().is_some_and(|small| *small != Rat::Small(value.numerator, value.denominator)) {
                    return None;
                }
                Some(self.program.code.constant(small.or_else(|| Rat::parse(self.bytes.large_number(value)?))?))
            }
            _ => self.terms.get(at as usize).copied(),
        }
    }

    fn optional(&mut self, code: u32) -> Option<Option<Operand>> {
        if code == NONE { Some(None) } else { self.operand(code).map(Some) }
    }

    fn words(&self, start: u32, length: u32) -> Option<Vec<u32>> {
        Some(self.bytes.list(Slice { start, length })?.iter().map(|&word| u32::from_le_bytes(word)).collect())
    }

    fn operands(&mut self, start: u32, length: u32) -> Option<Vec<Operand>> {
        self.words(start, length)?.into_iter().map(|code| self.operand(code)).collect()
    }

    fn term(&mut self, TermRow { op, a, b, c }: TermRow) -> Option<Operand> {
        let atom = match op {
            op::COMPARE => {
                Atom::Compare { left: self.operand(a)?, right: self.operand(b)?, orders: OrderingSet(c & 7) }
            }
            op::JUNCTION if c == 0 => Atom::All(self.operands(a, b)?),
            op::JUNCTION => Atom::Any(self.operands(a, b)?),
            op::IF => Atom::Choose { condition: self.operand(a)?, yes: self.operand(b)?, no: self.operand(c)? },
            op::SWITCH => {
                let words = self.words(b, c)?;
                let (cases, otherwise) = words.as_chunks();
                let cases =
                    cases.iter().map(|&[name, branch]| Some((name, self.operand(branch)?))).collect::<Option<_>>()?;
                let switch =
                    Control::Switch { key: self.operand(a)?, cases, otherwise: self.operand(*otherwise.first()?)? };
                return Some(self.program.code.control(switch));
            }
            op::ADD..=op::FLOOR => {
                let operation = [Arithmetic::Add, Arithmetic::Subtract, Arithmetic::Multiply, Arithmetic::Floor]
                    [(op - op::ADD) as usize];
                Atom::Arithmetic { operation, left: self.operand(a)?, right: self.operand(b)? }
            }
            op::LOOKUP => {
                let arity = self.bytes.row::<SymbolRow>(a)?.argument_types.length;
                if !(c..c + arity).all(|slot| self.written_slots.insert(slot)) {
                    return None;
                }
                Atom::Lookup { symbol: a, arguments: self.operands(b, arity)? }
            }
            op::MEMO => return if self.written_slots.insert(b) { self.operand(a) } else { None },
            op::STARTED => Atom::Started(a),
            op::VERDICT => Atom::HasVerdict {
                property: a as usize,
                verdicts: Verdict::ALL.into_iter().filter(|&verdict| b >> verdict as u32 & 1 == 1).collect(),
            },
            _ => Atom::UnlessTooLarge { value: self.operand(a)?, fallback: self.operand(b)? },
        };
        Some(self.program.code.atom(atom))
    }
}
