//! One record for each case that a checkpoint writes, or that moves to another session.

use super::codec::{Decoder, Encoder, damaged};
use super::saved_memory::{Formulas, read_case, write_case};
use crate::engine::Engine;
use crate::engine::cases::FAILED_EARLIER;
use crate::engine::changes::Changes;
use crate::error::Result;
use crate::logic::Type;
use crate::runtime::Value;
use crate::runtime::format::Table;
use crate::runtime::rows::RegisterRow;
use crate::tracking::CaseMemory;

impl Engine<'_> {
    pub(crate) fn formulas(&self) -> Formulas {
        self.remembered.as_ref().map_or(Formulas::default(), |remembered| Formulas::new(&remembered.code.plan))
    }

    /// From now on, changes are noted for checkpoints.
    pub fn track_changes(&mut self) {
        let formulas = self.formulas();
        let write = move |engine: &Engine, case: u32, records: &mut Vec<u8>| {
            let mut out = Encoder(std::mem::take(records));
            engine.write_record(&mut out, &formulas, case);
            *records = out.0;
        };
        self.changes = Some(Box::new((Changes::default(), Box::new(write))));
    }

    /// Begins a checkpoint of this moment: of all cases, or of those that have changed.
    pub fn begin_checkpoint(&mut self, is_whole: bool) {
        let (Some((changes, _)), mut out) = (self.changes.as_deref_mut(), Encoder::default()) else { return };
        let closed = changes.begin(self.cases.opened, is_whole.then(|| self.cases.all()).into_iter().flatten());
        for key in closed.into_iter().filter(|_| !is_whole) {
            out.bytes(key.as_bytes());
            out.number(0);
        }
        changes.records = out.0;
    }

    /// Writes up to about so many of the cases that the checkpoint lacks. Returns whether it now has all.
    pub fn continue_checkpoint(&mut self, most: usize) -> bool {
        let Some((changes, _)) = self.changes.as_deref_mut() else { return true };
        let (cases, is_done) = changes.take_lacking(most);
        self.write_for_checkpoint(&cases);
        is_done
    }

    /// Those that were written since the last call.
    pub fn take_records(&mut self) -> Vec<u8> {
        self.changes.as_deref_mut().map(|(changes, _)| std::mem::take(&mut changes.records)).unwrap_or_default()
    }

    /// A record is a key, and 0 for a case that has closed; else 1 more than its rank, and its count of events or 0.
    pub(crate) fn write_record(&self, out: &mut Encoder, formulas: &Formulas, case: u32) {
        out.bytes(self.cases.key(case).as_bytes());
        out.number(self.cases.rank(case) as u64 + 1);
        out.number(self.cases.events(case));
        if self.cases.events(case) == 0 {
            return out.optional_fraction(self.last_time(case).as_ref());
        }
        self.cases.statuses(case).iter().for_each(|&status| out.number(status.into()));
        for (ty, value) in self.registers(case) {
            // A small number is its denominator and its numerator, with the sign in the lowest bit. 0 comes before any other value.
            let is_small = ty.is_numeric() && value.denominator > 0;
            out.number(if is_small { value.denominator as u64 } else { 0 });
            if is_small {
                out.number((value.numerator << 1 ^ value.numerator >> 63) as u64)
            } else {
                out.value(self, ty, value)
            }
        }
        let memory = self.remembered.as_ref().and_then(|remembered| remembered.memory(case));
        out.number(memory.map_or(0, |_| 1 + u64::from(self.is_stale(case))));
        memory.into_iter().for_each(|memory| write_case(out, self, formulas, memory));
    }

    /// Opens, replaces and closes cases as these records say.
    pub fn read_records(&mut self, mut input: Decoder) -> Result<()> {
        let formulas = self.formulas();
        while !input.0.is_empty() {
            let key = input.text()?;
            let rank = input.count()?;
            let known = self.cases.find(key.as_bytes());
            if rank == 0 {
                known.into_iter().for_each(|case| self.forget(case));
                continue;
            }
            let case = known.unwrap_or_else(|| self.cases.open(key));
            let count = input.count()?;
            self.cases.set_rank(case, rank as i64 - 1);
            self.cases.replace_count(case, if count == 0 { FAILED_EARLIER } else { count as i64 });
            let remembers = match count {
                0 => {
                    input.optional_fraction()?.into_iter().for_each(|time| self.set_last_time(case, time));
                    0
                }
                _ => self.read_words(&mut input, case)?,
            };
            let memory = if remembers > 0 {
                Some(CaseMemory { is_stale: remembers == 2, ..read_case(&mut input, self, &formulas)? })
            } else {
                None
            };
            if count > 0
                && memory.is_none()
                && (self.reports_violations() || self.program.growing_property().is_some() && self.remembered.is_some())
            {
                return Err(damaged());
            }
            self.remembered.as_mut().map(|remembered| remembered.replace(case, memory));
        }
        Ok(())
    }

    /// Returns 0 if the case remembers nothing more, 1 if its memory follows, and 2 if its verdicts are stale too.
    fn read_words(&mut self, input: &mut Decoder, case: u32) -> Result<u64> {
        for property in 0..self.program.count(Table::Properties) {
            let status = input.status(self)?;
            self.cases.words_mut(case).statuses[property] = status.0 as u32;
        }
        for (register, RegisterRow { var, .. }) in self.program.rows().enumerate() {
            let ty = self.database.schema.variable(var).ty;
            let value = match (input.count()?, ty) {
                (0, _) => input.value(self, ty)?,
                (denominator @ 1, Type::Int) | (denominator, Type::Real) => input.number().map(|bits| Value {
                    numerator: (bits >> 1) as i64 ^ -(bits as i64 & 1),
                    denominator: denominator as i64,
                })?,
                _ => return Err(damaged()),
            };
            self.cases.set_register(case, register, value, &mut self.database.numbers);
        }
        input.number()
    }
}
