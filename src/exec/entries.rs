//! The past of a case as the logic has its values: for looking ahead, and for saving and restoring it.

use std::sync::Arc;

use super::code::Code;
use super::evaluate::{Event, Facts, Place, Scratch};
use super::history::History;
use super::table::Entry;
use crate::logic::{Constant, ExprId, Rat, VarId};
use crate::words::Word;

/// One event.
#[derive(Clone)]
pub struct Row {
    /// Counted from 1.
    pub position: u64,
    /// Its clock, or its position where there is none.
    pub time: Rat,
    /// By variable. `None` for one whose value is not kept, since nothing reads it there.
    pub values: Vec<Option<Constant>>,
}

/// An event in a stream. In a stream without an upper limit, it may stand for several.
pub struct KeptEvent {
    pub stream: usize,
    pub key: Vec<Constant>,
    pub position: u64,
    pub time: Rat,
    /// The aggregate's term, if the event was judged on arrival. An entry for several events has their sum or extreme.
    pub value: Constant,
    /// The events just before it and then itself, if it is judged later.
    pub rows: Option<Arc<[Row]>>,
}

/// An event and those before it, oldest first.
fn rows(event: &Event, code: &Code) -> Vec<Row> {
    let row = |(back, recalled): (usize, &[Word])| {
        let mut words = if back == 0 { event.cells.to_vec() } else { Vec::new() };
        words.resize(code.plan.spec.variables.len(), Word::NONE);
        code.recalled.iter().zip(recalled).for_each(|(&var, &word)| words[var as usize] = word);
        Row {
            position: event.position - back as u64,
            time: code.numbers.exact(recalled[0]),
            values: words.into_iter().map(|word| code.numbers.constant(word)).collect(),
        }
    };
    event.recent.chunks(code.recalled.len()).take(event.position as usize).enumerate().rev().map(row).collect()
}

fn word(row: &Row, var: VarId, code: &Code) -> Word {
    match &row.values[var as usize] {
        _ if var == code.plan.distance => code.numbers.word(&row.time),
        Some(value) => code.numbers.word_of(value),
        None => Word::NONE,
    }
}

/// The recalled values of so many events, from the last of `rows` back.
fn recent_words(rows: &[Row], count: usize, code: &Code) -> Vec<Word> {
    let recalled = |row| code.recalled.iter().map(move |&var| word(row, var, code));
    let mut words = Vec::from_iter(rows.iter().rev().flat_map(recalled));
    words.resize(count * code.recalled.len(), Word::NONE);
    words
}

impl History {
    /// How many of the last events it has.
    pub fn recent_events(&self, code: &Code) -> usize {
        (code.plan.lookback + 1).min(self.position as usize)
    }

    /// Those events, oldest first.
    pub fn rows(&self, code: &Code) -> Vec<Row> {
        rows(&self.event(&[]), code)
    }

    /// A variable so many events before the last one. `None` if that is not kept.
    pub fn recalled(&self, code: &Code, var: VarId, back: usize) -> Option<Constant> {
        let place = code.recalled.iter().position(|&recalled| recalled == var)?;
        code.numbers.constant(*self.recent.get(back * code.recalled.len() + place)?)
    }

    /// The truth of an `S` without frozen names, so many events before the last one.
    pub fn truth(&self, code: &Code, facts: &dyn Facts, since: ExprId, back: usize) -> Option<bool> {
        let mut scratch = Scratch::new(code);
        let event = self.event(&[]);
        let place = Some(Place { event: &event, back }).filter(|_| back < self.recent_events(code))?;
        self.evaluator(code, facts, &mut scratch).holds(since, place).known().ok().map(|truth| truth == Word::TRUE)
    }

    /// The events of a stream that can still matter, by key and then by age: all, or those of one key.
    ///
    /// `None` if there are more than `most`.
    pub fn kept_events(
        &self,
        code: &Code,
        number: usize,
        key: Option<&[Constant]>,
        most: usize,
    ) -> Option<Vec<KeptEvent>> {
        let (Some(table), stream, numbers) = (self.tables.get(number), &code.streams[number], &code.numbers) else {
            return Some(Vec::new());
        };
        let key = key.map(|key| Vec::from_iter(key.iter().map(|value| numbers.word_of(value))));
        let wanted_slot = key.map(|key| table.groups.find(&key, &code.hasher));
        let horizon = self.horizon(stream, code);
        let mut found = Vec::new();
        let is_too_old = |entry: &Entry| {
            stream.kept_within.as_ref().is_some_and(|bound| bound.has_ended(entry.time, horizon.time, numbers))
        };
        if wanted_slot != Some(None) {
            table.for_each_entry(|slot, entry, whole| {
                if found.len() <= most && wanted_slot.is_none_or(|wanted| wanted == Some(slot)) && !is_too_old(entry) {
                    found.push((slot, entry, whole));
                }
            });
        }
        found.sort_by_key(|&(slot, ..)| slot);
        let kept_event = |(slot, entry, whole): (_, &Entry, Option<&[Word]>)| KeptEvent {
            stream: number,
            key: table.groups.key(slot).iter().filter_map(|&word| numbers.constant(word)).collect(),
            position: entry.position,
            time: numbers.exact(entry.time),
            value: numbers.constant(entry.value).filter(|_| whole.is_none()).unwrap_or(Constant::Bool(true)),
            rows: whole.map(|words| rows(&Event::kept(words, entry.position, code), code).into()),
        };
        (found.len() <= most).then(|| found.into_iter().map(kept_event).collect())
    }

    /// The history that has these last events, which are at least one, and these events in its streams.
    pub fn restored(
        code: &Code,
        rows: &[Row],
        mut kept: Vec<KeptEvent>,
        has_all_lets: bool,
        facts: &dyn Facts,
    ) -> History {
        let mut history = History::new(code);
        let mut scratch = Scratch::new(code);
        let numbers = &code.numbers;
        history.position = rows.last().map_or(0, |last| last.position);
        history.recent = recent_words(rows, code.plan.lookback + 1, code).into();
        history.has_all_lets = has_all_lets;
        kept.sort_by_key(|event| event.position);
        for KeptEvent { stream, key, position, time, value, rows } in kept {
            let whole = rows.map(|rows| {
                let cells =
                    (0..code.plan.spec.variables.len()).map(|var| word(&rows[rows.len() - 1], var as VarId, code));
                Box::from_iter(cells.chain(recent_words(&rows, code.plan.streams.all[stream].lookback + 1, code)))
            });
            let value = match whole.as_ref().zip(code.streams[stream].rank) {
                Some((words, rank)) => {
                    let event = Event::kept(words, position, code);
                    history.evaluator(code, facts, &mut scratch).value(rank, Place { event: &event, back: 0 })
                }
                None => numbers.word_of(&value),
            };
            let key = Vec::from_iter(key.iter().map(|value| numbers.word_of(value)));
            history.push(code, stream, &key, Entry { position, time: numbers.word(&time), value }, whole);
        }
        history.catch_up(code);
        history
    }
}
