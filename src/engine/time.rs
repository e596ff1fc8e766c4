//! Time that passes without an event.

use super::events::{Engine, Refusal};
use super::observer::Observer;
use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::facts::datum::Datum;
use crate::input::{BadCell, CellReader, trim};
use crate::logic::{Constant, Rat, Reading, Type, Variable};
use crate::runtime::interpreter::Interpreter;

impl Engine<'_> {
    /// The first value of the clock that is not before this time.
    pub(crate) fn on_clock(&self, time: Rat) -> Rat {
        if self.clock_variable().is_some_and(|clock| clock.ty == Type::Int) { time.ceil() } else { time }
    }

    /// A time, written as the cells of the clock are.
    pub fn read_time(&self, reader: &mut CellReader, text: &str) -> Result<std::result::Result<Rat, BadCell>> {
        let Some((clock, _)) = self.clock else {
            fail!(
                Usage,
                "time cannot pass for a specification without a `clock`; declare one, as in `clock at`, or give `--clock COLUMN`"
            )
        };
        let cell = trim(text.as_bytes());
        let is_date = reads_date(self.database.schema.variable(clock), reader, cell);
        Ok(if is_date { reader.timestamp(cell) } else { reader.number(cell) }.map(|number| number.exact()))
    }

    /// Tells every open case that no later event has a clock below `text`, in the order in which they began.
    pub fn pass_time(&mut self, reader: &mut CellReader, text: &str, observer: &mut dyn Observer) -> Result<()> {
        let told = self.read_time(reader, text)?.map_err(|bad| unreadable_time(text, &bad))?;
        let is_date = self.clock_variable().is_some_and(|clock| reads_date(clock, reader, trim(text.as_bytes())));
        let shown = self.database.datum(&Constant::Number(told.clone()), is_date);
        let now = self.on_clock(told);
        if self.now.as_ref().is_some_and(|earlier| *earlier >= now) {
            return Ok(());
        }
        self.settle_verdicts()?;
        self.now = Some(now.clone());
        for case in self.cases.in_order() {
            self.tell_time(case, (&now, true), &shown, observer)?;
        }
        Ok(())
    }

    /// The clock of a case's last event.
    pub(crate) fn last_time(&self, case: u32) -> Option<Rat> {
        Some(self.cases.register(case, self.clock?.1))
            .filter(|last| last.is_known())
            .map(|last| self.database.numbers.exact(last))
    }

    /// For a case that has failed, and so takes no event.
    pub(crate) fn set_last_time(&mut self, case: u32, time: Rat) {
        let value = self.database.numbers.value(time);
        self.clock
            .into_iter()
            .for_each(|(_, register)| self.cases.set_register(case, register, value, &mut self.database.numbers));
    }

    /// Lets time pass for one case. Unless it is thorough, only the obligations whose alarms have come are looked at.
    pub(crate) fn tell_time(
        &mut self,
        case: u32,
        (now, is_thorough): (&Rat, bool),
        shown: &Datum,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if self.cases.events(case) == 0 || self.last_time(case).is_none_or(|last| last >= *now) {
            return Ok(());
        }
        self.touch(case);
        match self.pass_time_in(case, (now, is_thorough)) {
            Ok(()) => observer.time_passed(self, case, shown),
            Err(Refusal::Case(error)) => observer.failed(error),
            Err(Refusal::Facts(error)) => Err(error),
            Err(Refusal::Ended | Refusal::Empty(_) | Refusal::Row(_)) => Ok(()),
        }
    }

    fn pass_time_in(&mut self, case: u32, (now, is_thorough): (&Rat, bool)) -> std::result::Result<(), Refusal> {
        let value = self.database.numbers.value(now.clone());
        let (&mut count, kept) = self.cases.unpack(case);
        self.database.misses.clear();
        if let Err(stop) =
            Interpreter::new(&self.program, &mut self.database, &mut self.frame, count, kept).pass_time(value)
        {
            return Err(self.refuse(case, stop));
        }
        self.cases.pack(case, &mut self.database.numbers);
        let Some(remembered) = &mut self.remembered else { return Ok(()) };
        let statuses = self.cases.words_mut(case).statuses;
        remembered.pass_time(case, statuses, &self.database, now, is_thorough).map_err(Refusal::Facts)
    }
}

fn reads_date(clock: &Variable, reader: &CellReader, cell: &[u8]) -> bool {
    if matches!(clock.reading, Reading::Moment) { reader.is_date(cell) } else { clock.is_timestamp }
}

pub fn unreadable_time(text: &str, bad: &BadCell) -> Error {
    Error::of(ErrorKind::Usage, format!("`--now`: `{}` {}", excerpt(text), bad.complaint))
}
