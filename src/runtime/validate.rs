//! Checks that every index in a monitor points at something of the right kind.
//!
//! The interpreter trusts none of this for its safety. It is here so that damage is reported on loading.

use super::format::{NONE, SETTINGS, Setting, Table, flag, op, operand, origin, ty};
use super::program::{Program, word};

pub fn is_consistent(program: &Program) -> bool {
    let check = Check(program);
    check.settings() && check.declarations() && check.terms() && check.rules()
}

struct Check<'a>(&'a Program<'a>);

impl Check<'_> {
    fn has(&self, table: Table, row: u32) -> bool {
        (row as usize) < self.0.count(table)
    }

    fn text(&self, start: u32, length: u32) -> bool {
        self.0.text(start, length).is_some()
    }

    fn all(&self, start: u32, length: u32, test: impl Fn(u32) -> bool) -> bool {
        self.0.list(start, length).is_some_and(|list| list.iter().map(word).all(test))
    }

    fn ty(&self, code: u32) -> bool {
        code.checked_sub(ty::SORT).is_none_or(|sort| self.has(Table::Sorts, sort))
    }

    /// An operand whose term, if it is one, comes before `limit`.
    fn operand_before(&self, code: u32, limit: usize) -> bool {
        match code & 3 {
            operand::SLOT => code >> 2 <= self.0.count(Table::Variables) as u32,
            operand::REGISTER => self.has(Table::Registers, code >> 2),
            operand::CONSTANT => self.has(Table::Constants, code >> 2),
            _ => ((code >> 2) as usize) < limit,
        }
    }

    fn operand(&self, code: u32) -> bool {
        self.operand_before(code, self.0.count(Table::Terms))
    }

    fn settings(&self) -> bool {
        let (program, get) = (self.0, |setting| self.0.setting(setting));
        let fixed = program.count(Table::Variables) as u64 + 1;
        let most = fixed + program.count(Table::Terms) as u64 + program.count(Table::Lists) as u64;
        program.count(Table::Settings) == SETTINGS
            && (fixed + u64::from(get(Setting::Memos))..=most).contains(&get(Setting::Slots).into())
            && self.has(Table::Properties, get(Setting::Hidden))
            && get(Setting::Literals) as usize <= program.count(Table::Names)
            && (get(Setting::Close) == NONE || self.operand(get(Setting::Close)))
            && self.text(get(Setting::Source), get(Setting::SourceLength))
            && self.text(get(Setting::Condition), get(Setting::ConditionLength))
    }

    fn declarations(&self) -> bool {
        let (program, is_name) = (self.0, |name| self.has(Table::Names, name));
        let is_number =
            |at| program.constant(at).is_some_and(|own| own.below > 0 || program.large_number(own).is_some());
        program.rows(Table::Names).all(|[start, length]| self.text(start, length))
            && (0..program.count(Table::Constants) as u32).all(is_number)
            && program
                .rows(Table::Sorts)
                .all(|[a, b, c, d, e, f]| self.text(a, b) && self.all(c, d, is_name) && self.all(e, f, is_name))
            && program.rows(Table::Symbols).all(|row| self.symbol(row))
            && program.rows(Table::Variables).all(|[a, b, c, d, ty, flags, origin, _]| {
                self.text(a, b) && self.text(c, d) && self.ty(ty) && flags <= flag::TIMESTAMP && origin <= origin::LET
            })
    }

    fn symbol(&self, [a, b, start, arity, result, flags, facts, length]: [u32; 8]) -> bool {
        let program = self.0;
        let (Some(types), Some(facts)) = (program.list(start, arity), program.list(facts, length)) else {
            return false;
        };
        let is_value = |at| {
            program
                .constant(at)
                .is_some_and(|own| program.admits(result, own) || own.below < 0 && matches!(result, ty::INT | ty::REAL))
        };
        let is_fact = |row: &[[u8; 4]]| {
            let is_argument = |(ty, own): (&_, &_)| program.admits(word(ty), super::Value::int(word(own).into()));
            types.iter().zip(row).all(is_argument) && row.get(types.len()).map(word).is_some_and(is_value)
        };
        self.text(a, b)
            && types.iter().map(word).all(|own| self.ty(own) && !matches!(own, ty::INT | ty::REAL))
            && self.ty(result)
            && (flags & flag::RELATION == 0 || result == ty::BOOL)
            && facts.chunks(types.len() + 1).all(is_fact)
            && facts
                .chunks(types.len() + 1)
                .is_sorted_by(|first, second| first.iter().map(word).lt(second.iter().map(word)))
    }

    fn terms(&self) -> bool {
        let program = self.0;
        let first_memo = program.count(Table::Variables) as u64 + 1;
        let (first_argument, slots) =
            (first_memo + u64::from(program.setting(Setting::Memos)), program.setting(Setting::Slots));
        program.rows(Table::Terms).enumerate().all(|(at, [op, a, b, c])| {
            let earlier = |code| self.operand_before(code, at);
            match op {
                op::COMPARE => earlier(a) && earlier(b) && c < 8,
                op::JUNCTION => self.all(a, b, earlier) && c < 2,
                op::IF => earlier(a) && earlier(b) && earlier(c),
                op::SWITCH => program.list(b, c).map(<[_]>::as_chunks).is_some_and(|(cases, default)| {
                    let ascends = cases.is_sorted_by(|[first, _], [second, _]| word(first) < word(second));
                    let mut branches = cases.iter().map(|[_, branch]| branch).chain(default);
                    earlier(a) && ascends && default.len() == 1 && branches.all(|branch| earlier(word(branch)))
                }),
                op::ADD..=op::FLOOR | op::FALLBACK => earlier(a) && earlier(b),
                op::LOOKUP => program.row::<8>(Table::Symbols, a).is_some_and(|row| {
                    self.all(b, row[3], earlier)
                        && u64::from(c) >= first_argument
                        && u64::from(c) + u64::from(row[3]) <= slots.into()
                }),
                op::MEMO => earlier(a) && (first_memo..first_argument).contains(&b.into()),
                op::VERDICT => self.has(Table::Properties, a),
                _ => op == op::STARTED,
            }
        })
    }

    fn rules(&self) -> bool {
        let (program, mut last) = (self.0, None);
        let optional = |code| code == NONE || self.operand(code);
        let follows = |[var, back]: [u32; 2]| {
            let before = last.replace((var, back));
            self.has(Table::Variables, var)
                && if back == 1 { before < Some((var, 0)) } else { before == Some((var, back.wrapping_sub(1))) }
        };
        program.rows(Table::Registers).all(follows)
            && program
                .rows(Table::Definitions)
                .all(|[var, first, later]| self.has(Table::Variables, var) && optional(first) && optional(later))
            && program.rows(Table::Assumptions).all(|[body, _]| self.operand(body))
            && program
                .rows(Table::Axioms)
                .all(|[body, sort, _]| self.operand(body) && (sort == NONE || self.has(Table::Sorts, sort)))
            && program.rows(Table::Properties).all(|[a, b, start, _]| self.text(a, b) && self.has(Table::States, start))
            && program.rows(Table::States).all(|[next, verdict]| self.operand(next) && self.operand(verdict))
    }
}
