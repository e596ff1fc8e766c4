//! Reads `l.qty` in a few steps, where `l` is an element of a list.
//!
//! The body of a quantifier or of an aggregate over a list is evaluated for every element, and nearly all that it reads are
//! such members. Mostly the element is an object on the tape, has the key, and holds a short value of the wanted kind. Only
//! that is handled here. Anything else, and so every warning, is left to the general node in `documents`.

use super::documents::DocumentNode;
use super::evaluate::{Evaluator, Place};
use crate::logic::{ExprId, FrozenId, Function, Op, Scalar, Spec};
use crate::words::Word;

/// What a node gives of the member.
#[derive(Clone, Copy)]
enum Wanted {
    Itself,
    IsThere,
    Number,
}

pub struct ElementMember {
    element: FrozenId,
    key: Word,
    /// The expression of the step, under which it is noted that the key was found.
    step: ExprId,
    read_as: Option<Scalar>,
    wanted: Wanted,
}

impl ElementMember {
    /// `None` unless the expression is `l.key`, perhaps read as a scalar, or `has` or the number of that.
    pub fn of(spec: &Spec, id: ExprId) -> Option<ElementMember> {
        let operand = |id: ExprId| spec.expr(id).args[0];
        let (wanted, term) = match spec.expr(id).op {
            Op::Function(Function::Has) => (Wanted::IsThere, operand(id)),
            Op::Function(Function::Number) => (Wanted::Number, operand(id)),
            _ => (Wanted::Itself, id),
        };
        let (read_as, step) = match spec.expr(term).op {
            Op::Function(Function::Read(scalar)) => (Some(scalar), operand(term)),
            _ => (None, term),
        };
        let (Op::Function(Function::Member), &[whole, key]) = (&spec.expr(step).op, &spec.expr(step).args[..]) else {
            return None;
        };
        let Op::Frozen(element) = spec.expr(whole).op else { return None };
        let key = Word::of_short_document(&spec.literal_key(key)?).filter(|key| key.is_short_text())?;
        Some(ElementMember { element, key, step, read_as, wanted })
    }
}

impl Evaluator<'_> {
    /// The value of `general`, which is the same expression as `member`.
    #[inline(never)]
    pub(super) fn read_member(&mut self, member: &ElementMember, general: &DocumentNode, place: Place) -> Word {
        self.plain_member(member).unwrap_or_else(|| self.compute_document(general, place))
    }

    #[inline(always)]
    fn plain_member(&mut self, member: &ElementMember) -> Option<Word> {
        let documents = &mut self.scratch.documents;
        let found = documents.tape.member_by_short_key(self.scratch.frozen[member.element as usize], member.key)??;
        if member.read_as.is_some_and(|scalar| !found.is_scalar(scalar)) {
            return None;
        }
        documents.sightings[member.step as usize].note_found();
        match member.wanted {
            Wanted::Itself => found.as_borrowed().is_none().then_some(found),
            Wanted::IsThere => Some(Word::truth(found != Word::NULL)),
            Wanted::Number => found.short_number(),
        }
    }
}
