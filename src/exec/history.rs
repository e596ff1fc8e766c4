//! The past of one case: its last events, and a table for each stream.

use smallvec::SmallVec;

use super::agenda::Agenda;
use super::code::{Code, Copied, Stream};
use super::documents::Keys;
use super::evaluate::{Evaluator, Event, FUEL, Facts, Place, Scratch};
use super::guards::Guards;
use super::table::{Entry, Item, Sight, Store, StreamTable};
use crate::logic::{Aggregate, ExprId, Origin, VarId};
use crate::plan::{Reach, Sides, Storage};
use crate::words::Word;

/// So many keys may come before the first sweep.
const FIRST_SWEEP: usize = 8;

type Key = SmallVec<[Word; 2]>;

#[derive(Clone)]
pub struct History {
    /// How many events there have been.
    pub(super) position: u64,
    /// The values of [`Code::recalled`] at the last event, then at the one before, as far as the plan looks back.
    ///
    /// Most rules need only the last two times, and those fit here without an allocation.
    pub(super) recent: SmallVec<[Word; 2]>,
    /// One for each stream. It is empty until some stream has had an event.
    pub(super) tables: Box<[StreamTable]>,
    /// How many more new keys, or events that are kept whole, may come before all tables are swept.
    until_sweep: usize,
    /// Whether the plan's own `let`s have had a value at every event. They serve only in looking ahead.
    pub has_all_lets: bool,
}

impl History {
    pub fn new(code: &Code) -> History {
        History {
            position: 0,
            recent: SmallVec::from_elem(Word::NONE, (code.plan.lookback + 1) * code.recalled.len()),
            tables: Box::default(),
            until_sweep: FIRST_SWEEP,
            has_all_lets: true,
        }
    }

    /// That of a case which has had so many events, of which nothing is known but their time.
    pub fn after_unknown_events(code: &Code, events: usize) -> History {
        let mut history = History::new(code);
        (0..events)
            .for_each(|_| _ = history.begin_event(code, code.plan.spec.clock.map(|_| Word::ZERO), |_| Word::NONE));
        history
    }

    /// About how many entries a copy of it has.
    pub fn entries(&self) -> usize {
        self.tables.iter().map(StreamTable::size).sum()
    }

    #[inline(always)]
    pub fn position(&self) -> u64 {
        self.position
    }

    /// That of the last event: its clock, or its position where there is none.
    #[inline(always)]
    pub fn time(&self) -> Word {
        self.recent[0]
    }

    /// Makes an event the last one. `clock` is its clock if there is one, and `cell` gives its value for a variable of the specification.
    ///
    /// That is all there is to do for an event that passes none of the plan's filters. Returns the time of the event.
    #[inline(always)]
    pub fn begin_event(&mut self, code: &Code, clock: Option<Word>, cell: impl Fn(VarId) -> Word) -> Word {
        self.position += 1;
        let time = clock.unwrap_or_else(|| Word::whole(self.position as i64));
        match &mut self.recent[..] {
            [last, before] => *before = std::mem::replace(last, time),
            recent => {
                let width = code.recalled.len();
                recent.copy_within(..recent.len() - width, width);
                recent[0] = time;
                for (word, &var) in recent.iter_mut().zip(&code.recalled).skip(1) {
                    *word = if (var as usize) < code.plan.given_variables { cell(var) } else { Word::NONE };
                }
            }
        }
        time
    }

    /// Counts events that pass no filter, and after which [`History::begin_event`] replaces all of the last events.
    #[inline(always)]
    pub fn skip_events(&mut self, count: usize) {
        self.position += count as u64;
    }

    /// The last event. `cells` are its values, by variable.
    #[inline(always)]
    pub fn event<'a>(&'a self, cells: &'a [Word]) -> Event<'a> {
        Event { cells, recent: &self.recent, position: self.position }
    }

    #[inline(always)]
    pub fn evaluator<'a>(&'a self, code: &'a Code, facts: &'a dyn Facts, scratch: &'a mut Scratch) -> Evaluator<'a> {
        Evaluator { code, tables: &self.tables, facts, scratch, fuel: FUEL }
    }

    /// Adds the last event to the streams that it belongs to, and fills in the cells of the plan's own `let`s.
    #[inline(always)]
    pub fn take(
        &mut self,
        code: &Code,
        agenda: &Agenda,
        cells: &mut [Word],
        facts: &dyn Facts,
        scratch: &mut Scratch,
    ) -> Result<(), Word> {
        for &definition in &code.own_lets {
            let value = self.compute_let(code, definition, cells, facts, scratch);
            self.has_all_lets &= !value.is_gap();
        }
        self.take_in_streams(code, agenda, cells, facts, scratch, |_| true)
    }

    /// Gives a `let` its value at the last event, and returns that. In place of a gap it gets [`Word::NONE`].
    pub fn compute_let(
        &mut self,
        code: &Code,
        (var, body): (VarId, ExprId),
        cells: &mut [Word],
        facts: &dyn Facts,
        scratch: &mut Scratch,
    ) -> Word {
        let value = self.evaluator(code, facts, scratch).value(body, Place { event: &self.event(cells), back: 0 });
        cells[var as usize] = if value.is_gap() { Word::NONE } else { value };
        if let Some(place) = code.recalled.iter().position(|&recalled| recalled == var) {
            self.recent[place] = cells[var as usize];
        }
        value
    }

    /// Adds the last event to those of the chosen streams that it belongs to.
    #[inline(always)]
    pub fn take_in_streams(
        &mut self,
        code: &Code,
        agenda: &Agenda,
        cells: &[Word],
        facts: &dyn Facts,
        scratch: &mut Scratch,
        is_chosen: impl Fn(usize) -> bool,
    ) -> Result<(), Word> {
        for &(number, ref guards) in &agenda.streams {
            match guards.as_ref().filter(|guards| !guards.exclude(cells)) {
                _ if !is_chosen(number) => continue,
                Some(guards) if guards.others.is_empty() && self.copy_into_stream(code, number, cells) => continue,
                Some(guards) => self.take_in_stream(code, (number, guards), cells, facts, scratch)?,
                None => {}
            }
            self.advance(code, number);
        }
        if self.until_sweep == 0 {
            self.sweep(code);
        }
        Ok(())
    }

    /// Adds the last event, which has passed the guards, to a stream, and lets the stream follow the time.
    ///
    /// It does nothing and returns false if the entry needs an evaluator. A null key needs one, since it may match nothing.
    #[inline(never)]
    fn copy_into_stream(&mut self, code: &Code, number: usize, cells: &[Word]) -> bool {
        let stream = &code.streams[number];
        let Some(copied) = &stream.copied else { return false };
        let value = match copied.value {
            Copied::Constant(value) => value,
            Copied::Cell(var) => cells[var as usize],
        };
        let entry = Entry { position: self.position, time: self.time(), value };
        let horizon = self.horizon(stream, code);
        let Some(table) = self.tables.get_mut(number).filter(|_| !value.is_gap()) else { return false };
        let (slot, is_new) = match copied.key.map(|var| cells[var as usize]) {
            Some(key) if key.is_gap() || key == Word::NULL => return false,
            Some(key) => table.slot_for(&[key], stream, code),
            None => table.slot_for(&[], stream, code),
        };
        self.until_sweep = self.until_sweep.saturating_sub(is_new.into());
        table.push(Item { entry, slot }, horizon, stream, &code.numbers);
        table.advance(horizon, stream, &code.numbers);
        true
    }

    /// Adds the last event to a stream, if it belongs there. `guards` are those that are left, and do not exclude its cells.
    #[inline(never)]
    fn take_in_stream(
        &mut self,
        code: &Code,
        (number, guards): (usize, &Guards),
        cells: &[Word],
        facts: &dyn Facts,
        scratch: &mut Scratch,
    ) -> Result<(), Word> {
        let stream = &code.streams[number];
        let event = self.event(cells);
        let place = Place { event: &event, back: 0 };
        let mut evaluator = self.evaluator(code, facts, scratch);
        let passes = evaluator.passes_other_guards(guards, place);
        if passes == Word::FALSE {
            return Ok(());
        }
        // Finding the keys may go through a list, which has a limit on work of its own.
        evaluator.refuel();
        let mut buffer = Keys::new();
        let keys = evaluator.event_keys(&stream.trigger, (place, cells), &mut buffer)?;
        // An event whose keys are all null may not belong, and then its term need not have a value.
        let plain_value = match stream.term {
            _ if !stream.is_plain || passes != Word::TRUE || keys.count == 0 || keys.has_null() => None,
            term => Some(term.map_or(Ok(Word::TRUE), |term| evaluator.value(term, place).known())?),
        };
        let mut fuel = evaluator.fuel;
        let entry = Entry { position: self.position, time: self.time(), value: Word::NONE };
        keys.try_for_each(
            #[inline(always)]
            |key| {
                match plain_value {
                    Some(value) => self.push(code, number, key, Entry { value, ..entry }, None),
                    None => self.judge_and_push(code, (number, passes), key, cells, facts, (scratch, &mut fuel))?,
                }
                Ok(())
            },
        )
    }

    /// Adds the last event to a stream under one of its keys, if it belongs there. `passes` is what the guards gave.
    #[inline(never)]
    fn judge_and_push(
        &mut self,
        code: &Code,
        (number, passes): (usize, Word),
        key: &[Word],
        cells: &[Word],
        facts: &dyn Facts,
        (scratch, fuel): (&mut Scratch, &mut u64),
    ) -> Result<(), Word> {
        let mut evaluator = Evaluator { fuel: *fuel, ..self.evaluator(code, facts, scratch) };
        let arrival = evaluator.arrival(number, passes, Place { event: &self.event(cells), back: 0 }, key)?;
        *fuel = evaluator.fuel;
        if let Some((value, whole)) = arrival {
            self.push(code, number, key, Entry { position: self.position, time: self.time(), value }, whole);
        }
        Ok(())
    }

    /// The earliest reading of a stream that can still come. Inside a scan it may be read at any event that the scan has.
    #[inline(always)]
    pub(super) fn horizon(&self, stream: &Stream, code: &Code) -> Sight {
        let skipped = stream.depth + usize::from(stream.kind == Aggregate::Previous);
        if skipped == 0 {
            return Sight { position: self.position, time: self.time() };
        }
        let back = stream.depth.min(self.position.saturating_sub(1) as usize);
        Sight { position: self.position.saturating_sub(skipped as u64), time: self.recent[back * code.recalled.len()] }
    }

    /// Lets all streams follow the time, also those that the agenda of the last event has left out.
    ///
    /// Looking ahead needs that. It evaluates formulas whatever the agenda says, and its allowance of work is charged for
    /// each entry of a history that it copies.
    pub fn catch_up(&mut self, code: &Code) {
        (0..self.tables.len()).for_each(|number| self.advance(code, number));
    }

    /// Lets a stream follow the time.
    #[inline(always)]
    fn advance(&mut self, code: &Code, number: usize) {
        if self.tables.get(number).is_some_and(StreamTable::follows_time) {
            self.advance_table(code, number);
        }
    }

    #[inline(never)]
    fn advance_table(&mut self, code: &Code, number: usize) {
        let stream = &code.streams[number];
        let horizon = self.horizon(stream, code);
        self.tables[number].advance(horizon, stream, &code.numbers);
    }

    /// Adds an event to a stream, with all its words if it is judged later. No later event is in the stream.
    #[inline(always)]
    pub(super) fn push(&mut self, code: &Code, number: usize, key: &[Word], entry: Entry, whole: Option<Box<[Word]>>) {
        if self.tables.is_empty() {
            self.make_tables(code);
        }
        let stream = &code.streams[number];
        let horizon = self.horizon(stream, code);
        let table = &mut self.tables[number];
        let (slot, is_new) = table.slot_for(key, stream, code);
        // An event that is kept whole may be of use to nothing but an `S` that has been broken since.
        self.until_sweep = self.until_sweep.saturating_sub(usize::from(is_new || whole.is_some()));
        match &mut table.store {
            Store::Scan(runs) => runs[slot as usize].push(entry, whole, horizon, number, code),
            _ => table.push(Item { entry, slot }, horizon, stream, &code.numbers),
        }
    }

    #[cold]
    fn make_tables(&mut self, code: &Code) {
        self.tables = code.streams.iter().map(StreamTable::new).collect();
    }

    /// Forgets the keys that can no longer matter. If it leaves n entries, the next sweep comes after 2n new ones.
    #[cold]
    fn sweep(&mut self, code: &Code) {
        for (number, stream) in code.streams.iter().enumerate() {
            let horizon = self.horizon(stream, code);
            let table = &mut self.tables[number];
            match &mut table.store {
                Store::Scan(runs) => runs.iter_mut().for_each(|run| run.thin(horizon, number, code)),
                _ if stream.bound.has_end() => {
                    table.retain_entries(|_, entry| !horizon.has_passed(entry, stream, &code.numbers))
                }
                _ => {}
            }
        }
        code.plan.streams.of_operator.values().for_each(|sides| self.drop_broken(code, sides));
        self.tables.iter_mut().for_each(|table| table.drop_unused_keys(code));
        self.until_sweep = FIRST_SWEEP + 2 * self.entries();
    }

    /// A file that was opened and then closed needs neither event: no anchor is left, and so nothing to break.
    fn drop_broken(&mut self, code: &Code, sides: &Sides) {
        for breaker in sides.breakers.clone().filter(|&breaker| code.plan.streams.all[breaker].reach == Reach::Recent) {
            let stream = &code.streams[breaker];
            let horizon = self.horizon(stream, code);
            let (anchors, [breakers, ..]) = self.tables.split_at_mut(breaker) else { continue };
            // The position of the oldest anchor that is left: for each slot of the breakers, and of those that any can break.
            let mut oldest_by_slot = vec![u64::MAX; breakers.groups.len()];
            let mut oldest_anywhere = self.position;
            for anchor in sides.anchors.clone() {
                let place = |name| code.streams[anchor].key_names.iter().position(|other| other == name);
                let Some(places) = stream.key_names.iter().map(place).collect::<Option<Vec<usize>>>() else {
                    anchors[anchor].for_each_entry(|_, entry, _| oldest_anywhere = oldest_anywhere.min(entry.position));
                    continue;
                };
                let breakers_slot = |key: &[Word]| match places[..] {
                    [place] => breakers.groups.find(&[key[place]], &code.hasher),
                    _ => breakers.groups.find(&Key::from_iter(places.iter().map(|&at| key[at])), &code.hasher),
                };
                if stream.storage == Storage::Fold {
                    anchors[anchor].retain_entries(|(_, key), entry| {
                        let latest =
                            breakers_slot(key).and_then(|slot| breakers.folded(slot, horizon, stream, &code.numbers));
                        latest.is_none_or(|latest| latest.position <= entry.position)
                    });
                }
                let table = &anchors[anchor];
                table.for_each_entry(|slot, entry, _| {
                    if let Some(slot) = breakers_slot(table.groups.key(slot)) {
                        oldest_by_slot[slot as usize] = entry.position.min(oldest_by_slot[slot as usize]);
                    }
                });
            }
            breakers
                .retain_entries(|(slot, _), entry| entry.position > oldest_anywhere.min(oldest_by_slot[slot as usize]));
        }
    }

    /// A copy that has only the last events.
    pub fn without_streams(&self) -> History {
        History { recent: self.recent.clone(), tables: Box::default(), until_sweep: FIRST_SWEEP, ..*self }
    }

    /// Whether a stream may have an event under this key that the last event of a later history can see.
    pub fn may_have(&self, code: &Code, number: usize, key: &[Word], later: &History) -> bool {
        let stream = &code.streams[number];
        let horizon = later.horizon(stream, code).time;
        let is_out_of_reach = code.plan.streams.all[number].reach == Reach::Recent
            && stream.bound.has_end()
            && stream.bound.has_ended(self.time(), horizon, &code.numbers);
        !is_out_of_reach && self.tables.get(number).is_some_and(|table| table.groups.find(key, &code.hasher).is_some())
    }

    /// [`History::begin_event`] for an event that the compiled monitor has not seen: gives its empty cells and `let`s values.
    pub fn complete_event(
        &mut self,
        code: &Code,
        cells: &mut [Word],
        facts: &dyn Facts,
        scratch: &mut Scratch,
    ) -> Result<(), Word> {
        self.begin_event(code, code.plan.spec.clock.map(|clock| cells[clock.var as usize]), |var| cells[var as usize]);
        let variables = &code.plan.spec.variables[..code.plan.given_variables];
        let in_order = [true, false]
            .into_iter()
            .flat_map(|is_input| (0..variables.len()).filter(move |&var| variables[var].is_input() == is_input));
        for var in in_order.filter(|&var| cells[var] == Word::NONE).collect::<Vec<_>>() {
            let recalled = code.recalled.iter().position(|&recalled| recalled as usize == var);
            cells[var] = match (variables[var].origin, recalled) {
                (Origin::Hold(_), Some(place)) if self.position > 1 => self.recent[code.recalled.len() + place],
                (Origin::Default(term) | Origin::Hold(term) | Origin::Let(term), _) => {
                    self.evaluator(code, facts, scratch).value(term, Place { event: &self.event(cells), back: 0 })
                }
                (Origin::Present, _) => Word::FALSE,
                (Origin::Required, _) => Word::NONE,
            }
            .known()?;
            recalled.into_iter().for_each(|place| self.recent[place] = cells[var]);
        }
        Ok(())
    }

    /// Every value that it holds.
    pub fn for_each_word(&self, visit: &mut dyn FnMut(Word)) {
        self.recent.iter().for_each(|&word| visit(word));
        self.tables.iter().for_each(|table| table.for_each_word(visit));
    }
}

/// What a stream keeps of an event: its value, and all its words if it is judged later.
type Arrival = (Word, Option<Box<[Word]>>);

impl Evaluator<'_> {
    /// `None` if the event does not belong to the stream. `passes` is what its guards gave.
    #[inline(always)]
    fn arrival(&mut self, number: usize, passes: Word, place: Place, key: &[Word]) -> Result<Option<Arrival>, Word> {
        let code = self.code;
        let stream = &code.streams[number];
        let planned = &code.plan.streams.all[number];
        if !planned.is_keyed_fully {
            let recent = &place.event.recent[..(planned.lookback + 1) * code.recalled.len()];
            let rank = stream.rank.map_or(Ok(Word::NONE), |rank| self.value(rank, place).known())?;
            return Ok(Some((rank, Some([place.event.cells, recent].concat().into()))));
        }
        stream.key_names.iter().zip(key).for_each(|(&name, &value)| self.scratch.frozen[name as usize] = value);
        let (condition, truth) = planned.condition;
        let surely_belongs = passes == Word::TRUE && planned.is_trigger_exact && !key.contains(&Word::NULL);
        if !surely_belongs && self.holds(condition, place).known()? != Word::truth(truth) {
            return Ok(None);
        }
        let value = planned.term.map_or(Ok(Word::TRUE), |term| self.value(term, place).known())?;
        Ok(Some((value, None)))
    }
}
