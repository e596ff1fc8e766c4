//! What one row of a log can give to the variables that read one column.
//!
//! ```text
//! var x: int default 0
//! var has_x: bool from "x" present
//! ```
//!
//! Either the cell is filled and `has_x` is true, or it is empty and `x` is 0. So no future has `!has_x & x = 5`.
//! Each rule here is true of every row, so adding it only removes futures that cannot happen.

use std::collections::{BTreeMap, BTreeSet};

use super::numeric::shorter_spelling;
use crate::input::{CellReader, is_missing};
use crate::logic::{
    Comparison, ExprId, NameId, Op, Origin, Pattern, Rat, Reading, Spec, Type, VarId, Variable, can_be_a_cell,
    combinations,
};

/// Gives each variable the rule of its column, if there is anything to say.
pub fn tie_columns(spec: &mut Spec) {
    let mut columns = BTreeMap::<String, Vec<VarId>>::new();
    // A document can hold any text, and its fields are independent of each other.
    let is_cell = |variable: &Variable| variable.is_input() && !variable.reads_document();
    for (variable, var) in spec.variables.iter().zip(0..).filter(|(variable, _)| is_cell(variable)) {
        columns.entry(variable.column.clone()).or_default().push(var);
    }
    let mut compared = vec![BTreeSet::new(); spec.variables.len()];
    for id in 0..spec.exprs.len() as ExprId {
        spec.compared_names(id).into_iter().for_each(|(var, names)| compared[var as usize].extend(names));
    }
    let looks_around = spec.exprs.iter().any(|expr| matches!(expr.op, Op::Prev { .. } | Op::PrevOr | Op::Next { .. }));
    let has_numeric = spec.variables.iter().any(|variable| kind(variable) == CellUse::NumericName);
    let is_long = |&name: &NameId| has_numeric && shorter_spelling(&spec.names[name as usize]).is_some();
    let long_spellings = Vec::from_iter((0..spec.names.len() as NameId).filter(is_long));
    for vars in columns.into_values() {
        let of_variable = |&var: &VarId| compared[var as usize].iter().chain(spec.members(spec.variable(var).ty));
        let names: BTreeSet<NameId> = vars.iter().flat_map(of_variable).copied().collect();
        let is_restricted = names.iter().any(|&name| !can_be_a_cell(&spec.names[name as usize]))
            || kind(spec.variable(vars[0])) == CellUse::NumericName && !long_spellings.is_empty();
        if vars.len() > 1 || is_restricted || matches!(spec.variable(vars[0]).reading, Reading::Matches(_)) {
            let rule = SharedColumn { spec, vars: &vars, names, long_spellings: &long_spellings }.rule(looks_around);
            vars.iter().for_each(|&var| spec.variables[var as usize].row_rule = Some(rule));
        }
    }
}

/// What a variable makes of a filled cell.
#[derive(Clone, Copy, PartialEq)]
enum CellUse {
    Presence,
    Match,
    Truth,
    Number,
    Moment,
    Name,
    /// A name, in which all spellings of a number are one.
    NumericName,
}

fn kind(variable: &Variable) -> CellUse {
    match (&variable.reading, variable.ty) {
        (Reading::Matches(_), _) => CellUse::Match,
        (Reading::Numeric, _) => CellUse::NumericName,
        _ if variable.origin == Origin::Present => CellUse::Presence,
        _ if variable.is_timestamp => CellUse::Moment,
        (_, Type::Bool) => CellUse::Truth,
        (_, Type::Sort(_)) => CellUse::Name,
        _ => CellUse::Number,
    }
}

struct SharedColumn<'a> {
    spec: &'a mut Spec,
    vars: &'a [VarId],
    /// The names that its variables are compared with, and the members of their enums.
    names: BTreeSet<NameId>,
    /// The names that no `numeric` variable has, such as `35.0`.
    long_spellings: &'a [NameId],
}

impl SharedColumn<'_> {
    fn formula(&mut self, op: Op, args: impl Into<Vec<ExprId>>) -> ExprId {
        self.spec.add(op, args.into(), Type::Bool)
    }

    fn read(&mut self, var: VarId) -> ExprId {
        self.spec.add(Op::Var(var), Vec::new(), self.spec.variable(var).ty)
    }

    fn equals(&mut self, var: VarId, value: ExprId) -> ExprId {
        let read = self.read(var);
        self.formula(Op::Compare(Comparison::Equal), [read, value])
    }

    fn is(&mut self, var: VarId, constant: Op) -> ExprId {
        let ty = if matches!(constant, Op::Number(_)) { Type::Real } else { self.spec.variable(var).ty };
        let value = self.spec.add(constant, Vec::new(), ty);
        self.equals(var, value)
    }

    fn of_kind(&self, wanted: CellUse) -> Vec<VarId> {
        self.vars.iter().copied().filter(|&var| kind(self.spec.variable(var)) == wanted).collect()
    }

    fn rule(&mut self, looks_around: bool) -> ExprId {
        let global = self.global();
        let rows: Vec<ExprId> = [Some(self.filled()), self.empty(), global].into_iter().flatten().collect();
        let mut rules = vec![self.formula(Op::Or, rows)];
        // A global and a cell of the same text give the same name, but not the same values to the other variables.
        for name in self.of_kind(CellUse::Name).into_iter().filter(|_| looks_around && global.is_none()).take(8) {
            rules.extend(self.same_as_before(name));
        }
        self.formula(Op::And, rules)
    }

    /// The values where an XES `<global>` stands in for an absent attribute, if they differ from those for any cell.
    ///
    /// It does so if some variable needs a value. The variables with a `default` or `hold` then see an empty cell, and the
    /// others see the global.
    fn global(&mut self) -> Option<ExprId> {
        let (own, others): (Vec<VarId>, Vec<VarId>) =
            self.vars.iter().partition(|&&var| self.spec.variable(var).has_default());
        if own.is_empty() || !others.iter().any(|&var| self.spec.variable(var).origin == Origin::Required) {
            return None;
        }
        let names = &self.names;
        let long_spellings = self.long_spellings;
        let empty = SharedColumn { spec: self.spec, vars: &own, names: names.clone(), long_spellings }.empty()?;
        let filled = SharedColumn { spec: self.spec, vars: &others, names: names.clone(), long_spellings }.filled();
        Some(self.formula(Op::And, [empty, filled]))
    }

    /// The values for an empty cell; `None` if some variable refuses one.
    fn empty(&mut self) -> Option<ExprId> {
        let vars = self.vars;
        let value = |&var: &VarId| match self.spec.variable(var).origin {
            Origin::Default(value) => Some(self.equals(var, value)),
            Origin::Hold(first) => {
                let args = vec![self.read(var), first];
                let held = self.spec.add(Op::PrevOr, args, self.spec.variable(var).ty);
                Some(self.equals(var, held))
            }
            Origin::Present => Some(self.is(var, Op::Bool(false))),
            Origin::Required | Origin::Let(_) => None,
        };
        let values = vars.iter().map(value).collect::<Option<Vec<_>>>()?;
        Some(self.formula(Op::And, values))
    }

    fn filled(&mut self) -> ExprId {
        let mut rules: Vec<ExprId> = self.of_kind(CellUse::Presence).into_iter().map(|var| self.read(var)).collect();
        // Each variable equals the first that reads the cell in the same way.
        let mut firsts = Vec::<VarId>::new();
        for &var in self.vars {
            let variable = self.spec.variable(var);
            let wanted = kind(self.spec.variable(var));
            let is_alike = |other: &&VarId| {
                let other = self.spec.variable(**other);
                kind(other) == wanted && (wanted == CellUse::Number || other.ty == variable.ty)
            };
            match firsts.iter().find(is_alike).filter(|_| wanted != CellUse::Match) {
                Some(&first) => {
                    let value = self.read(first);
                    rules.push(self.equals(var, value));
                }
                None => firsts.push(var),
            }
        }
        if let (Some(&truth), Some(&number)) =
            (self.of_kind(CellUse::Truth).first(), self.of_kind(CellUse::Number).first())
        {
            let args =
                [self.read(truth), self.is(number, Op::Number(Rat::ONE)), self.is(number, Op::Number(Rat::ZERO))];
            rules.push(self.formula(Op::If, args));
        }
        for var in self.of_kind(CellUse::NumericName) {
            for &name in self.long_spellings {
                let is_long = self.is(var, Op::Element(name));
                rules.push(self.formula(Op::Not, [is_long]));
            }
        }
        // For each variable that takes a name: if it is one of the known names, that is the cell.
        let mut is_known = Vec::new();
        for name in self.names.clone() {
            for &var in &firsts {
                let variable = self.spec.variable(var);
                let is_named = match kind(variable) {
                    CellUse::Name => self.admits(var, name),
                    CellUse::NumericName => !can_be_a_cell(&self.spec.names[name as usize]),
                    _ => false,
                };
                if is_named {
                    let args = [self.is(var, Op::Element(name)), self.cell_is(name, &firsts)];
                    is_known.push(args[0]);
                    rules.push(self.formula(Op::Implies, args));
                }
            }
        }
        rules.extend(self.possible_matches().map(|others| self.formula(Op::Or, [is_known, others].concat())));
        self.formula(Op::And, rules)
    }

    fn admits(&self, var: VarId, name: NameId) -> bool {
        let members = self.spec.members(self.spec.variable(var).ty);
        members.is_empty() || members.contains(&name)
    }

    /// What these variables make of a cell with this text.
    fn cell_is(&mut self, name: NameId, vars: &[VarId]) -> ExprId {
        let text = self.spec.names[name as usize].clone();
        let mut values = vec![self.formula(Op::Bool(can_be_a_cell(&text)), [])];
        for &var in vars {
            let variable = self.spec.variable(var);
            // `None` if it refuses the cell.
            let value = match (kind(variable), &variable.reading) {
                (_, Reading::Matches(pattern)) => Some(Op::Bool(pattern.is_match(text.as_bytes()))),
                (CellUse::Truth, _) => CellReader::truth(text.as_bytes()).ok().map(Op::Bool),
                (CellUse::Name, _) => self.admits(var, name).then_some(Op::Element(name)),
                (CellUse::Number | CellUse::Moment, _)
                    if is_missing(text.as_bytes()) || !text.contains(char::is_numeric) =>
                {
                    None
                }
                // What `1.234` or `1,5` means depends on the file.
                (CellUse::Number, _)
                    if text.len() < 100
                        && !text.contains(',')
                        && text.split('.').nth(1).is_none_or(|decimals| decimals.len() != 3) =>
                {
                    match Rat::parse(&text) {
                        Some(number) => Some(Op::Number(number)),
                        None => continue,
                    }
                }
                _ => continue,
            };
            values.push(match value {
                Some(value) => self.is(var, value),
                None => self.formula(Op::Bool(false), []),
            });
        }
        self.formula(Op::And, values)
    }

    /// The ways in which the patterns can match a cell that is none of the known names.
    fn possible_matches(&mut self) -> Option<Vec<ExprId>> {
        let vars = Some(self.of_kind(CellUse::Match)).filter(|vars| !vars.is_empty())?;
        let pattern = |&var: &VarId| match &self.spec.variable(var).reading {
            Reading::Matches(pattern) => Some(pattern),
            _ => None,
        };
        let patterns: Vec<&Pattern> = vars.iter().filter_map(pattern).collect();
        let has_names = !self.of_kind(CellUse::Name).is_empty();
        let known: Vec<&str> =
            self.names.iter().filter(|_| has_names).map(|&name| &*self.spec.names[name as usize]).collect();
        let found = combinations(&patterns, &known)?;
        let way = |matches: Vec<bool>| {
            let values: Vec<ExprId> =
                vars.iter().zip(matches).map(|(&var, is_match)| self.is(var, Op::Bool(is_match))).collect();
            self.formula(Op::And, values)
        };
        Some(found.into_iter().map(way).collect())
    }

    /// The same name as at the event before is the same cell, so the other variables are the same too.
    ///
    /// That is not so for a date. Under `--year`, a `Jan  4` that comes after a December is a year later than the one before.
    fn same_as_before(&mut self, name: VarId) -> Option<ExprId> {
        let tells_the_cell = self.spec.tells_the_cell(name);
        let vars = self.vars;
        let mut unchanged = |var: VarId| {
            let args = vec![self.read(var), self.read(var)];
            let before = self.spec.add(Op::PrevOr, args, self.spec.variable(var).ty);
            self.equals(var, before)
        };
        // The tests of dates are still made and then left out, because saved states rely on the numbers of expressions.
        let tests = Vec::from_iter(vars.iter().filter(|&&var| var != name).map(|&var| (var, unchanged(var))));
        let same_name = unchanged(name);
        let others = tests.into_iter().filter(|&(var, _)| kind(self.spec.variable(var)) != CellUse::Moment);
        let args = [same_name, self.formula(Op::And, Vec::from_iter(others.map(|(_, test)| test)))];
        (tells_the_cell && self.vars.len() > 1).then(|| self.formula(Op::Implies, args))
    }
}
