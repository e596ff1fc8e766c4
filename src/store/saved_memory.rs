//! What the cases remember, as the last part of a saved state.
//!
//! Streams and waiting formulas are stored by their places in the plan, which is made anew from the specification's
//! text. So a change to how plans are made needs a new version of the state. `tests/integration/stored.rs` has a sample.

use std::sync::Arc;

use super::codec::{Decoder, Encoder, damaged};
use crate::engine::Engine;
use crate::engine::remembering::{Remembered, with_stack_for};
use crate::error::Result;
use crate::exec::{Code, DEEPEST, Frozen, History, KeptEvent, Obligation, Pending, Row, Threshold, Wait};
use crate::logic::{Constant, Document, ExprId, FrozenId, Type};
use crate::lookahead::{Allowance, Situation};
use crate::plan::{Plan, Rule};
use crate::runtime::Verdict;
use crate::tracking::{CaseMemory, RuleMemory};
use crate::words::Word;

/// The formulas of a rule that can wait.
fn waiting_formulas(plan: &Plan, rule: &Rule) -> Vec<ExprId> {
    rule.exprs.iter().copied().filter(|&id| plan.spec.expr(id).op.is_future()).collect()
}

/// Those of each rule.
#[derive(Default)]
pub struct Formulas(Vec<Vec<ExprId>>);

impl Formulas {
    pub fn new(plan: &Plan) -> Formulas {
        Formulas(plan.rules.iter().map(|rule| waiting_formulas(plan, rule)).collect())
    }
}

/// A few sizes of the plan, as a check that the state was saved with the same.
fn outline(plan: &Plan) -> Vec<u64> {
    let of_rules = plan.rules.iter().map(|rule| waiting_formulas(plan, rule).len());
    [plan.spec.variables.len(), plan.streams.all.len(), plan.lookback]
        .into_iter()
        .chain(of_rules)
        .map(|size| size as u64)
        .collect()
}

/// Says what the cases remember: 0 nothing, 1 what their verdicts need, 2 their obligations too.
pub fn write_outline(out: &mut Encoder, engine: &Engine) {
    out.number(engine.remembered.as_ref().map_or(0, |remembered| 1 + u64::from(remembered.reports_violations)));
    engine.remembered.iter().for_each(|remembered| out.list(outline(&remembered.code.plan), Encoder::number));
}

/// Makes the engine remember the same. Returns whether that is anything.
pub fn read_outline(input: &mut Decoder, engine: &mut Engine) -> Result<bool> {
    match input.number()? {
        0 if engine.program.growing_property().is_none() => return Ok(false),
        1 => {}
        2 if engine.reports_violations() => {}
        2 => engine.remembered = Remembered::new(engine.monitor, true, &engine.effort)?,
        _ => return Err(damaged()),
    }
    let sizes = (0..input.number()?).map(|_| input.number()).collect::<Result<Vec<_>>>()?;
    engine
        .remembered
        .as_ref()
        .filter(|remembered| outline(&remembered.code.plan) == sizes)
        .map(|_| true)
        .ok_or_else(damaged)
}

pub fn write_case(out: &mut Encoder, engine: &Engine, formulas: &Formulas, memory: &CaseMemory) {
    let Some(remembered) = &engine.remembered else { return };
    Writer { out, engine, code: &remembered.code, formulas: &formulas.0 }.case(memory);
}

pub fn read_case(input: &mut Decoder, engine: &mut Engine, formulas: &Formulas) -> Result<CaseMemory> {
    let code = engine.remembered.as_ref().ok_or_else(damaged)?.code.clone();
    Reader { input, engine, code: &code, formulas: &formulas.0 }.case()
}

pub fn write_memory(out: &mut Encoder, engine: &Engine) {
    out.optional_fraction(engine.now.as_ref());
    write_outline(out, engine);
    let Some(remembered) = &engine.remembered else { return };
    let formulas = Formulas::new(&remembered.code.plan);
    for memory in engine.cases.in_order().into_iter().map(|case| remembered.memory(case)) {
        out.number(memory.is_some().into());
        memory.into_iter().for_each(|memory| write_case(out, engine, &formulas, memory));
    }
}

/// `cases` are those that were just restored, in their order.
pub fn read_memory(input: &mut Decoder, engine: &mut Engine, cases: &[u32]) -> Result<()> {
    engine.now = input.optional_fraction()?;
    let has_memory = read_outline(input, engine)?;
    let Some(formulas) =
        engine.remembered.as_ref().filter(|_| has_memory).map(|remembered| Formulas::new(&remembered.code.plan))
    else {
        return Ok(());
    };
    let needs_memory = engine.program.growing_property().is_some() || engine.reports_violations();
    for &case in cases {
        let memory = match (input.flag()?, engine.cases.events(case) > 0) {
            (true, true) => Some(read_case(input, engine, &formulas)?),
            (false, is_open) if !(is_open && needs_memory) => None,
            _ => return Err(damaged()),
        };
        engine.remembered.as_mut().map(|remembered| remembered.replace(case, memory));
    }
    Ok(())
}

struct Writer<'a> {
    out: &'a mut Encoder,
    engine: &'a Engine<'a>,
    code: &'a Code,
    formulas: &'a [Vec<ExprId>],
}

impl Writer<'_> {
    fn size(&mut self, size: usize) {
        self.out.number(size as u64);
    }

    /// 0 and 1 are the truth values; 2, 3 and 4 come before a number, a name and a document.
    fn constant(&mut self, value: &Constant) {
        match value {
            Constant::Bool(truth) => self.out.number((*truth).into()),
            Constant::Number(number) => {
                self.out.number(2);
                self.out.fraction(number);
            }
            Constant::Element(name) => {
                self.out.number(3);
                self.out.bytes(self.engine.database.names.text(*name).as_bytes());
            }
            Constant::Document(document) => {
                self.out.number(4);
                self.document(document);
            }
        }
    }

    /// As a constant; and 4 is null, and 5 and 6 come before a list and an object. JSON text could not hold 1/3.
    fn document(&mut self, document: &Document) {
        match document {
            Document::Bool(truth) => self.constant(&Constant::Bool(*truth)),
            Document::Number(number) => self.constant(&Constant::Number(number.clone())),
            Document::Text(text) => {
                self.out.number(3);
                self.out.bytes(text.as_bytes());
            }
            Document::Null => self.out.number(4),
            Document::List(elements) => {
                [5, elements.len()].into_iter().for_each(|tag_and_length| self.size(tag_and_length));
                elements.iter().for_each(|element| self.document(element));
            }
            Document::Object(members) => {
                [6, members.len()].into_iter().for_each(|tag_and_length| self.size(tag_and_length));
                for (key, value) in members.iter() {
                    self.out.bytes(key.as_bytes());
                    self.document(value);
                }
            }
        }
    }

    fn word(&mut self, word: Word) {
        self.constant(&self.code.numbers.constant(word).unwrap_or(Constant::Bool(false)));
    }

    /// The format has a value for every variable. One that is not kept gets any value of its type, which nothing reads.
    fn any_value(&mut self, ty: Type) {
        match (ty, self.code.plan.spec.members(ty)) {
            (_, [first, ..]) => self.constant(&Constant::Element(*first)),
            (Type::Sort(_), _) => [3, 0].into_iter().for_each(|tag_and_length| self.out.number(tag_and_length)),
            (Type::Bool, _) => self.word(Word::FALSE),
            _ => self.word(Word::ZERO),
        }
    }

    fn rows(&mut self, rows: &[Row]) {
        self.size(rows.len());
        for row in rows {
            self.out.number(row.position);
            self.out.fraction(&row.time);
            for (value, variable) in row.values.iter().zip(&self.code.plan.spec.variables) {
                match value {
                    Some(value) => self.constant(value),
                    None => self.any_value(variable.ty),
                }
            }
        }
    }

    fn frozen(&mut self, values: &[(FrozenId, Word)]) {
        self.size(values.len());
        for &(name, value) in values {
            self.out.number(name.into());
            self.word(value);
        }
    }

    fn case(&mut self, memory: &CaseMemory) {
        self.out.number(memory.history.has_all_lets.into());
        self.rows(&memory.history.rows(self.code));
        for stream in 0..self.code.plan.streams.all.len() {
            let kept = memory.history.kept_events(self.code, stream, None, usize::MAX).unwrap_or_default();
            let mut by_key = Vec::from_iter(kept.chunk_by(|first, second| first.key == second.key));
            by_key.sort_by_key(|entries| entries[0].position);
            self.size(by_key.len());
            for entries in by_key {
                entries[0].key.iter().for_each(|value| self.constant(value));
                self.size(entries.len());
                entries.iter().for_each(|entry| self.entry(entry));
            }
        }
        memory.rules.iter().enumerate().for_each(|(number, rule)| self.rule(number, rule, memory.history.position()));
    }

    fn entry(&mut self, entry: &KeptEvent) {
        if let Some(rows) = &entry.rows {
            return self.rows(rows);
        }
        self.out.number(entry.position);
        self.out.fraction(&entry.time);
        self.constant(&entry.value);
    }

    /// It starts with a bit for whether it is lost, and above that the work on looking ahead that is not yet earned.
    /// A rule about documents then has the tries that are not yet earned. No earlier version has such a rule.
    fn rule(&mut self, number: usize, memory: &RuleMemory, events: u64) {
        self.out.number(memory.allowance.debt(events).min(u64::MAX >> 2) << 1 | u64::from(memory.is_lost));
        if self.code.plan.rules[number].reads_documents {
            self.out.number(memory.allowance.debt_in_tries(events));
        }
        self.out.number(memory.verdict.map_or(0, |verdict| verdict as u64 + 1));
        self.frozen(&memory.first_values);
        let open = memory.obligations.as_ref().map_or(Vec::new(), |open| open.by_age(self.code));
        self.size(open.len());
        for obligation in open {
            self.out.number(obligation.from);
            [obligation.can_be_met, obligation.is_servable, obligation.values.is_some()]
                .into_iter()
                .for_each(|flag| self.out.number(flag.into()));
            obligation.values.iter().for_each(|values| self.frozen(values));
            self.pending(number, &obligation.pending);
        }
    }

    /// 0 and 1 are the truth values; 2 comes before a wait, 3 before a conjunction and 4 before a disjunction.
    fn pending(&mut self, rule: usize, pending: &Pending) {
        match pending {
            Pending::Known(truth) => self.out.number((*truth).into()),
            Pending::Wait(wait) => {
                self.out.number(2);
                self.size(self.formulas[rule].partition_point(|&formula| formula < wait.formula));
                [wait.truth, wait.start().is_some()].into_iter().for_each(|flag| self.out.number(flag.into()));
                wait.start().into_iter().for_each(|start| self.out.fraction(&self.code.numbers.exact(start)));
                wait.frozen.iter().for_each(|&value| self.word(value));
            }
            Pending::All(parts) | Pending::Any(parts) => {
                self.out.number(if matches!(pending, Pending::All(_)) { 3 } else { 4 });
                self.size(parts.len());
                parts.iter().for_each(|part| self.pending(rule, part));
            }
        }
    }
}

struct Reader<'a, 'b, 'm> {
    input: &'a mut Decoder<'b>,
    engine: &'a mut Engine<'m>,
    code: &'a Code,
    formulas: &'a [Vec<ExprId>],
}

impl Reader<'_, '_, '_> {
    fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.input.number()?).map(|_| read(self)).collect()
    }

    /// With `may_lack`, also the `false` that stands in for the value of a `let` that could not be computed.
    fn constant(&mut self, ty: Type, may_lack: bool) -> Result<Constant> {
        let value = match (self.input.number()?, ty) {
            (0, _) if may_lack => Some(Constant::Bool(false)),
            (truth @ (0 | 1), Type::Bool) => Some(Constant::Bool(truth == 1)),
            (2, Type::Int | Type::Real) => Some(self.input.fraction()?)
                .filter(|number| ty == Type::Real || number.is_integer())
                .map(Constant::Number),
            (tag, _) if self.code.plan.spec.is_json(ty) => {
                (tag == 4).then(|| self.document(0)).transpose()?.map(Constant::Document)
            }
            (3, Type::Sort(_)) => {
                let name = self.engine.database.name(self.input.text()?);
                let members = self.code.plan.spec.members(ty);
                (members.is_empty() || members.contains(&name)).then_some(Constant::Element(name))
            }
            _ => None,
        };
        value.ok_or_else(damaged)
    }

    /// Each `collect` around a document adds a level to those that a log may have.
    fn document(&mut self, depth: usize) -> Result<Document> {
        Ok(match self.input.number()? {
            _ if depth > 2 * crate::limits::DOCUMENT_DEPTH => return Err(damaged()),
            truth @ (0 | 1) => Document::Bool(truth == 1),
            2 => Document::Number(self.input.fraction()?),
            3 => Document::text(self.input.text()?),
            4 => Document::Null,
            5 => Document::List(self.list(|reader| reader.document(depth + 1))?.into()),
            6 => Document::object(self.list(|reader| Ok((reader.input.text()?.into(), reader.document(depth + 1)?)))?),
            _ => return Err(damaged()),
        })
    }

    fn value_of(&mut self, name: FrozenId) -> Result<Constant> {
        self.constant(self.code.plan.spec.frozen.get(name as usize).ok_or_else(damaged)?.ty, false)
    }

    fn word_of(&mut self, name: FrozenId) -> Result<Word> {
        self.value_of(name).map(|value| self.code.numbers.word_of(&value))
    }

    /// Events that follow each other, at least one.
    fn rows(&mut self, has_all_lets: bool) -> Result<Vec<Row>> {
        let plan = &self.code.plan;
        let rows = self.list(|reader| {
            let position = reader.input.count()?;
            let time = reader.input.fraction()?;
            let mut values = Vec::new();
            for (var, variable) in plan.spec.variables.iter().enumerate() {
                let may_lack = !has_all_lets && var >= plan.given_variables;
                values.push(Some(reader.constant(variable.ty, may_lack)?).filter(|_| !may_lack));
            }
            Ok(Row { position, time, values })
        })?;
        let is_run = rows.first().is_some_and(|first| first.position > 0)
            && rows.is_sorted_by(|earlier, later| earlier.position + 1 == later.position);
        if is_run { Ok(rows) } else { Err(damaged()) }
    }

    fn frozen(&mut self) -> Result<Frozen> {
        self.list(|reader| {
            let name = FrozenId::try_from(reader.input.number()?).map_err(|_| damaged())?;
            Ok((name, reader.word_of(name)?))
        })
    }

    fn case(&mut self) -> Result<CaseMemory> {
        let code = self.code;
        let has_all_lets = self.input.flag()?;
        let rows = self.rows(has_all_lets)?;
        let mut kept = Vec::new();
        for (stream, planned) in code.plan.streams.all.iter().enumerate() {
            for _ in 0..self.input.number()? {
                let key =
                    planned.trigger.keys.iter().map(|&(name, _)| self.value_of(name)).collect::<Result<Vec<_>>>()?;
                kept.append(&mut self.list(|reader| reader.entry(stream, key.clone(), has_all_lets))?);
            }
        }
        let history = History::restored(code, &rows, kept, has_all_lets, &self.engine.database);
        let rules = (0..code.plan.rules.len()).map(|number| self.rule(number, &history)).collect::<Result<_>>()?;
        Ok(CaseMemory { history, rules, wake_at: Threshold::LEAST, is_stale: false })
    }

    fn entry(&mut self, stream: usize, key: Vec<Constant>, has_all_lets: bool) -> Result<KeptEvent> {
        let spec = &self.code.plan.spec;
        let planned = &self.code.plan.streams.all[stream];
        if !planned.is_keyed_fully {
            let rows = self.rows(has_all_lets)?;
            let Row { position, time, .. } = rows[rows.len() - 1].clone();
            return Ok(KeptEvent {
                stream,
                key,
                position,
                time,
                value: Constant::Bool(true),
                rows: Some(Arc::from(rows)),
            });
        }
        let position = self.input.count()?;
        let time = self.input.fraction()?;
        let value = self.constant(planned.term.map_or(Type::Bool, |term| spec.expr(term).ty), false)?;
        Ok(KeptEvent { stream, key, position, time, value, rows: None })
    }

    fn rule(&mut self, number: usize, history: &History) -> Result<RuleMemory> {
        let lost_and_debt = self.input.number()?;
        let tries = if self.code.plan.rules[number].reads_documents { self.input.number()? } else { 0 };
        let code = self.input.count()? as usize;
        let verdict =
            code.checked_sub(1).map(|code| Verdict::ALL.get(code).copied().ok_or_else(damaged)).transpose()?;
        let is_lost = lost_and_debt & 1 == 1;
        let allowance = Allowance::with_debts([lost_and_debt >> 1, tries], history.position());
        let mut memory = RuleMemory { is_lost, verdict, first_values: self.frozen()?, obligations: None, allowance };
        for _ in 0..self.input.number()? {
            let from = self.input.count()?;
            let can_be_met = self.input.flag()?;
            let is_servable = self.input.flag()?;
            let values = if self.input.flag()? { Some(Arc::new(self.frozen()?)) } else { None };
            let mut obligation = Obligation::new(from, self.pending(number, 0)?);
            obligation.values = values;
            obligation.can_be_met = can_be_met;
            obligation.is_servable = is_servable;
            let Engine { remembered, database, .. } = &mut *self.engine;
            let Remembered { tracker, lookahead, .. } = &mut **remembered.as_mut().ok_or_else(damaged)?;
            with_stack_for(tracker, |tracker| {
                let situation = Situation { code: self.code, history, facts: database, now: None };
                tracker.restore(&situation, lookahead, number, &mut memory, obligation);
                Ok(())
            })?;
        }
        Ok(memory)
    }

    fn pending(&mut self, rule: usize, depth: usize) -> Result<Pending> {
        Ok(match self.input.number()? {
            truth @ (0 | 1) => Pending::Known(truth == 1),
            2 => {
                let formula = *self.formulas[rule].get(self.input.count()? as usize).ok_or_else(damaged)?;
                let truth = self.input.flag()?;
                let start =
                    if self.input.flag()? { self.code.numbers.word(&self.input.fraction()?) } else { Word::NONE };
                let frozen = self.code.plan.free[formula as usize]
                    .iter()
                    .map(|&name| self.word_of(name))
                    .collect::<Result<_>>()?;
                let wait = Wait { formula, truth, frozen, start };
                if wait.start().is_some() && self.code.interval(formula).is_none() {
                    return Err(damaged());
                }
                Pending::Wait(wait)
            }
            kind @ (3 | 4) if depth <= DEEPEST + crate::limits::NESTING => {
                Pending::junction(kind == 3, self.list(|reader| reader.pending(rule, depth + 1))?)
            }
            _ => return Err(damaged()),
        })
    }
}
