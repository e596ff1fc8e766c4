//! The functions on documents and text, and the product of two terms.
//!
//! Only a document can be null. So `d.qty + 1 < 5` is typed as a test that the quantity is there, and plain arithmetic:
//!
//! ```text
//! Has(q) & Number(q) + 1 < 5        where q is Read(Scalar::Number)(Member(d, "qty"))
//! ```

use super::{Constant, Document, NameId, Pattern, Rat, Scalar, VarId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Null,
    /// The document in the text of a cell. A `json` variable holds that text.
    Parse,
    /// A truth value, and a number, a name or a truth value: the second as a document, or null if the first is false.
    Wrap,
    /// A document and a key.
    Member,
    Read(Scalar),
    Has,
    /// That of a document which is a number, and 0 for any other.
    Number,
    IsTrue,
    Length,
    Contains,
    StartsWith,
    EndsWith,
    Matches(Pattern),
    Product,
}

/// The text of each name.
pub type NameLookup<'a> = &'a (dyn Fn(NameId) -> Option<String> + 'a);

impl Function {
    /// For a test of text: whether it holds of two documents. The second is not read by `matches`.
    pub fn test_text(&self, whole: &Document, part: &Document) -> bool {
        let [whole, part] =
            [whole, part].map(|side| if let Document::Text(text) = side { Some(&**text) } else { None });
        self.test_strings(whole.map(str::as_bytes), part.map(str::as_bytes))
    }

    /// The same, given the UTF-8 of each document that is a string.
    pub fn test_strings(&self, whole: Option<&[u8]>, part: Option<&[u8]>) -> bool {
        match (self, whole, part) {
            (Function::Matches(pattern), Some(whole), _) => pattern.is_match(whole),
            (Function::Contains, Some(whole), Some(part)) => memchr::memmem::find(whole, part).is_some(),
            (Function::StartsWith, Some(whole), Some(part)) => whole.starts_with(part),
            (Function::EndsWith, Some(whole), Some(part)) => whole.ends_with(part),
            _ => false,
        }
    }

    /// `None` if a name has no text, or a document exceeds a limit.
    pub fn apply(&self, operands: &[Constant], texts: NameLookup) -> Option<Constant> {
        let document = |place: usize| operands.get(place).map_or(&Document::Null, Constant::document);
        Some(Constant::Document(match (self, operands) {
            (Function::Parse, [Constant::Element(name)]) => Document::from_cell(&texts(*name)?)?,
            (Function::Wrap, [Constant::Bool(true), value]) => match value {
                Constant::Bool(truth) => Document::Bool(*truth),
                Constant::Number(number) => Document::Number(number.clone()),
                Constant::Element(name) => Document::text(&texts(*name)?),
                Constant::Document(document) => document.clone(),
            },
            (Function::Null | Function::Parse | Function::Wrap, _) => Document::Null,
            (Function::Member, _) => document(0).member(document(1)).cloned().unwrap_or_default(),
            (Function::Read(scalar), _) => document(0).read_as(*scalar),
            (Function::Has, _) => return Some(Constant::Bool(!document(0).is_null())),
            (Function::Number, _) => return Some(Constant::Number(document(0).as_number().unwrap_or_default())),
            (Function::IsTrue, _) => return Some(Constant::Bool(*document(0) == Document::Bool(true))),
            (Function::Length, _) => return Some(Constant::Number(Rat::int(document(0).length() as i64))),
            (Function::Product, _) => return Some(Constant::Number(operands[0].number() * operands[1].number())),
            _ => return Some(Constant::Bool(self.test_text(document(0), document(1)))),
        }))
    }
}

/// A value at a fixed path of a `json` variable, read as one scalar type. It is a variable of its own, so that a rule
/// which reads nothing else of the document gets an automaton.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Field {
    pub var: VarId,
    pub keys: Vec<String>,
    pub aspect: Aspect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Aspect {
    IsThere,
    IsReadable(Scalar),
    /// Where it cannot be read, the variable has its default.
    Value(Scalar),
}

impl Field {
    /// What is at the path, or null.
    pub fn follow<'a>(&self, document: &'a Document) -> &'a Document {
        let found = self.keys.iter().try_fold(document, |whole, key| whole.member(&Document::text(key)));
        found.unwrap_or(&Document::Null)
    }

    /// The value of its variable for a whole document; null for the default.
    pub fn value(&self, document: &Document) -> Document {
        let found = self.follow(document);
        match self.aspect {
            Aspect::IsThere => Document::Bool(!found.is_null()),
            Aspect::IsReadable(scalar) => Document::Bool(!found.read_as(scalar).is_null()),
            Aspect::Value(scalar) => found.read_as(scalar),
        }
    }
}
