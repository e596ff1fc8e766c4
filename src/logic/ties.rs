//! Variables that read one column are tied to each other. `syntax/rows.rs` states those ties that it can.
//!
//! ```text
//! var code: string
//! var failed: bool from "code" matches "^5"
//! ```
//!
//! That `code = "200"` excludes `failed` is stated only if a rule names `"200"`. If it is a frozen value instead, the
//! solver's witness may be an event that no row gives. Such a rule has *loose ties*, and none of its witnesses counts, so
//! it is never `CS` or `CV` on the solver's word. A proof that there is no witness still holds.

use super::{Comparison, ExprId, Op, Origin, Reading, Spec, Type, VarId};

impl Spec {
    /// Whether these formulas and the assumptions read one column in two ways whose ties are not all known.
    ///
    /// `docs/language.md` lists those ways.
    pub fn has_loose_ties(&self, formulas: impl IntoIterator<Item = ExprId>) -> bool {
        let read =
            self.reachable(formulas.into_iter().chain(self.assumptions.iter().map(|assumption| assumption.body)));
        let reads_cell = |&var: &VarId| {
            let variable = self.variable(var);
            let is_presence = variable.origin == Origin::Present && matches!(variable.reading, Reading::Plain);
            variable.is_input() && !is_presence && !variable.reads_document()
        };
        let variables =
            read.iter().filter_map(|&id| if let Op::Var(var) = self.expr(id).op { Some(var) } else { None });
        let mut cells = Vec::from_iter(variables.filter(reads_cell));
        let column = |var: &VarId| &self.variable(*var).column;
        cells.sort_by_key(column);
        cells.chunk_by(|first, second| column(first) == column(second)).any(|same| {
            same.iter().any(|&first| same.iter().any(|&second| first != second && self.is_loose(first, second, &read)))
        })
    }

    fn is_loose(&self, var: VarId, other: VarId, read: &[ExprId]) -> bool {
        let (first, second) = (self.variable(var), self.variable(other));
        match (first.ty, &first.reading, &second.reading) {
            // `35` and `35.0` are one `numeric` name, but another variable may tell them apart.
            (_, Reading::Numeric, _) => true,
            // Two strings of one cell are equal.
            (Type::Sort(_), ..) if matches!(second.ty, Type::Sort(_)) => false,
            // Which date a literal means depends on the log and the options.
            (Type::Sort(_), ..) => !read.iter().all(|&id| self.keeps_ties(id, var, !second.is_timestamp)),
            // The solver does not know which numbers a pattern matches, or which date a number means.
            (Type::Int | Type::Real, _, Reading::Matches(_)) => true,
            _ => first.is_timestamp && !second.is_timestamp && second.ty.is_numeric(),
        }
    }

    /// Whether an expression uses a string at most to compare it with literals, or with its value at a neighbouring event.
    ///
    /// Literals count only if the other variable's values for them are known.
    fn keeps_ties(&self, id: ExprId, string: VarId, knows_literals: bool) -> bool {
        let expr = self.expr(id);
        let steps =
            |id: ExprId| self.variable_under_steps(id).filter(|&(var, _)| var == string).map(|(_, steps)| steps);
        let is_literal = |id: ExprId| knows_literals && matches!(self.expr(id).op, Op::Element(_));
        match (&expr.op, &expr.args[..]) {
            // The comparisons of `let copy = code` are not among those that the ties are stated for.
            (&Op::Var(var), _) => !matches!(self.variable(var).origin, Origin::Let(body) if steps(body).is_some()),
            (_, args) if args.iter().all(|&arg| steps(arg).is_none()) => true,
            (Op::Prev { .. } | Op::PrevOr | Op::Next { .. }, [term, default @ ..]) => {
                default.iter().all(|id| id == term || is_literal(*id))
            }
            (Op::Compare(Comparison::Equal | Comparison::Unequal), &[left, right]) => {
                let are_neighbours = matches!((steps(left), steps(right)), (Some(0), Some(1)) | (Some(1), Some(0)));
                is_literal(left) || is_literal(right) || are_neighbours && self.tells_the_cell(string)
            }
            (Op::In, [_, members @ ..]) => members.iter().all(|&member| is_literal(member)),
            _ => false,
        }
    }

    /// Whether equal values of a string mean equal cells. They do not if one may be a held value, or a default that a
    /// cell could hold too.
    pub fn tells_the_cell(&self, string: VarId) -> bool {
        match self.variable(string).origin {
            Origin::Default(value) => {
                matches!(self.expr(value).op, Op::Element(name) if !can_be_a_cell(&self.names[name as usize]))
            }
            origin => origin == Origin::Required,
        }
    }
}

/// A cell is not empty, and is read without the spaces around it.
pub fn can_be_a_cell(text: &str) -> bool {
    !text.is_empty() && text.trim_matches([' ', '\t', '\r', '\n', '\u{a0}']).len() == text.len()
}
