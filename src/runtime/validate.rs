//! Loads a monitor, and checks that every index in it points at something of the right kind.
//!
//! The interpreter trusts none of this for its safety. It is here so that damage is reported on loading.

use super::format::{
    self, LABEL, NONE, PREAMBLE_BYTES, SETTINGS, Setting, Table, VERSION, flag, op, operand, origin, reading, ty,
};
use super::program::{Program, Word, word};
use super::rows::{
    AssumptionRow, AxiomRow, DeadlineRow, DefinitionRow, NameRow, PropertyRow, ReadingRow, RegisterRow, Slice, SortRow,
    StateRow, SymbolRow, TermRow, VariableRow,
};
use super::{Fault, Value};

impl<'a> Program<'a> {
    /// Checks the label, the version, the checksum and every table. The bytes need no alignment.
    #[inline(never)]
    pub fn load(bytes: &'a [u8]) -> Result<Program<'a>, Fault> {
        if bytes.is_empty() || !bytes.iter().zip(LABEL).all(|(byte, wanted)| byte == wanted) {
            return Err(Fault::NotAMonitor);
        }
        let (preamble, body) = bytes.split_at_checked(PREAMBLE_BYTES).ok_or(Fault::Truncated)?;
        let [_, _, version, length, checksum] = preamble.as_chunks().0 else { return Err(Fault::Truncated) };
        if word(version) > VERSION {
            return Err(Fault::NewerVersion(word(version)));
        }
        if bytes.len() < word(length) as usize {
            return Err(Fault::Truncated);
        }
        let is_whole =
            word(version) > 0 && bytes.len() == word(length) as usize && format::checksum(body) == word(checksum);
        let mut program = Program::EMPTY;
        if is_whole && program.find_tables(bytes).is_some() && is_consistent(&program) {
            Ok(program)
        } else {
            Err(Fault::Damaged)
        }
    }
}

fn is_consistent(program: &Program) -> bool {
    let check = Check(program);
    check.settings() && check.declarations() && check.terms() && check.rules()
}

struct Check<'a>(&'a Program<'a>);

impl Check<'_> {
    fn has(&self, table: Table, row: u32) -> bool {
        (row as usize) < self.0.count(table)
    }

    fn text(&self, text: Slice) -> bool {
        self.0.text(text).is_some()
    }

    fn all(&self, list: Slice, test: impl Fn(u32) -> bool) -> bool {
        self.0.list(list).is_some_and(|list| list.iter().map(word).all(test))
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
            && program.setting_text(Setting::Source, Setting::SourceLength).is_some()
            && program.setting_text(Setting::Condition, Setting::ConditionLength).is_some()
    }

    fn declarations(&self) -> bool {
        let (program, is_name) = (self.0, |name| self.has(Table::Names, name));
        let is_number = |at| {
            program.constant(at).is_some_and(|value| value.denominator > 0 || program.large_number(value).is_some())
        };
        let is_sort =
            |row: SortRow| self.text(row.name) && self.all(row.members, is_name) && self.all(row.literals, is_name);
        let is_variable = |row: VariableRow| {
            self.text(row.name)
                && self.text(row.column)
                && self.ty(row.ty)
                && (row.flags <= flag::TIMESTAMP
                    || row.flags & !flag::TIMESTAMP == flag::CLOCK && matches!(row.ty, ty::INT | ty::REAL))
                && row.origin <= origin::LET
        };
        let is_reading = |row: ReadingRow| {
            let fits = |variable: VariableRow| match row.kind {
                reading::MATCHES => variable.ty == ty::BOOL,
                reading::MOMENT => variable.ty == ty::REAL,
                kind => kind == reading::NUMERIC && variable.ty >= ty::SORT,
            };
            program.row(row.var).is_some_and(fits) && self.text(row.pattern)
        };
        program.rows().all(|row: NameRow| self.text(row.name))
            && (0..program.count(Table::Constants) as u32).all(is_number)
            && program.rows().all(is_sort)
            && program.rows().all(|row| self.symbol(row))
            && program.rows().all(is_variable)
            && program.rows().all(is_reading)
    }

    fn symbol(&self, symbol: SymbolRow) -> bool {
        let (program, result) = (self.0, symbol.result_type);
        let (Some(types), Some(facts)) = (program.list(symbol.argument_types), program.list(symbol.facts)) else {
            return false;
        };
        let is_result = |value: Value| {
            program.admits(result, value) || value.denominator < 0 && matches!(result, ty::INT | ty::REAL)
        };
        let is_fact = |row: &[Word]| {
            let is_argument = |(ty, argument): (&_, &_)| program.admits(word(ty), Value::int(word(argument).into()));
            types.iter().zip(row).all(is_argument)
                && row.get(types.len()).and_then(|at| program.constant(word(at))).is_some_and(is_result)
        };
        self.text(symbol.name)
            && types.iter().map(word).all(|code| self.ty(code) && !matches!(code, ty::INT | ty::REAL))
            && self.ty(result)
            && (symbol.flags & flag::RELATION == 0 || result == ty::BOOL)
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
        program.rows().enumerate().all(|(at, TermRow { op, a, b, c })| {
            let earlier = |code| self.operand_before(code, at);
            match op {
                op::COMPARE => earlier(a) && earlier(b) && c < 8,
                op::JUNCTION => self.all(Slice { start: a, length: b }, earlier) && c < 2,
                op::IF => earlier(a) && earlier(b) && earlier(c),
                op::SWITCH => {
                    program.list(Slice { start: b, length: c }).map(<[_]>::as_chunks).is_some_and(|(cases, default)| {
                        let ascends = cases.is_sorted_by(|[first, _], [second, _]| word(first) < word(second));
                        let mut branches = cases.iter().map(|[_, branch]| branch).chain(default);
                        earlier(a) && ascends && default.len() == 1 && branches.all(|branch| earlier(word(branch)))
                    })
                }
                op::ADD..=op::FLOOR | op::FALLBACK => earlier(a) && earlier(b),
                op::LOOKUP => program.row(a).is_some_and(|symbol: SymbolRow| {
                    let arity = symbol.argument_types.length;
                    self.all(Slice { start: b, length: arity }, earlier)
                        && u64::from(c) >= first_argument
                        && u64::from(c) + u64::from(arity) <= slots.into()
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
        let follows = |RegisterRow { var, back }| {
            let before = last.replace((var, back));
            self.has(Table::Variables, var)
                && if back == 1 { before < Some((var, 0)) } else { before == Some((var, back.wrapping_sub(1))) }
        };
        let is_definition = |row: DefinitionRow| {
            self.has(Table::Variables, row.var) && optional(row.at_first_event) && optional(row.later)
        };
        program.rows().all(follows)
            && program.rows().all(is_definition)
            && program.rows().all(|row: AssumptionRow| self.operand(row.body))
            && program
                .rows()
                .all(|row: AxiomRow| self.operand(row.body) && (row.sort == NONE || self.has(Table::Sorts, row.sort)))
            && program.rows().all(|row: PropertyRow| self.text(row.name) && self.has(Table::States, row.first_state))
            && program.rows().all(|row: StateRow| self.operand(row.next_state) && self.operand(row.verdict))
            && program.rows().all(|row: DeadlineRow| optional(row.verdict))
    }
}
