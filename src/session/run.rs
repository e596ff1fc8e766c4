//! Takes a whole log through the row loop: as it arrives, or sorted.

use std::sync::atomic::Ordering;
use std::time::Duration;

use super::bulk::Shortcut;
use super::engine::Engine;
use super::feed::Feed;
use super::observer::Observer;
use super::roles::Plan;
use super::sink::cannot_write;
use super::time::unreadable_time;
use super::watch::Watch;
use crate::error::Result;
use crate::trace::{Arrival, Batch, CASE, CellReader, Log, Points, Reader, SortKey, SortedLog, decode};

/// After a request to stop, so many batches are still taken: more than can be under way.
const LAST_BATCHES: u32 = 16;

/// How far [`Session::run`](crate::Session::run) got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Run {
    /// The events that were taken.
    pub events: u64,
    /// The line of the last of them.
    pub last_line: u64,
    /// False if the sink asked to stop before the end of the log.
    pub is_complete: bool,
}

pub fn run_log(engine: &mut Engine, log: Log, keeps_traces_open: bool, observer: &mut impl Observer) -> Result<Run> {
    let (name, conventions) = (log.name(), log.notation.conventions());
    let Plan { columns, roles, case_parts, sort_column, warnings } = Plan::for_log(engine.database.schema, &log)?;
    warnings.iter().try_for_each(|warning| observer.warn(warning))?;
    let mut feed =
        Feed::new(engine, Some(name.clone()), roles, CellReader::new(conventions.clone(), Points::default()));
    (feed.case_parts, feed.keeps_traces_open, feed.watch) = (case_parts, keeps_traces_open, Watch::new(engine));
    let (mut held, now) = (Vec::new(), log.now.clone());
    if let Some(now) = &now {
        // What is ambiguous now may be settled by the log.
        if let Some(bad) = engine.read_time(&mut feed.cells.clone(), now)?.err().filter(|bad| !bad.is_ambiguous) {
            return Err(unreadable_time(now, &bad));
        }
        feed.keeps_traces_open = true;
    }
    let mut shortcut = Shortcut::new(engine, &feed, observer.interest());
    let wanted = shortcut.as_ref().filter(|_| sort_column.is_none()).map_or(Vec::new(), Shortcut::wanted);
    let mut take_all = |reader: Reader| {
        let is_complete = receive(reader, observer, |batch, observer| {
            feed.take_news(engine, batch, observer)?;
            match sort_column {
                Some(_) => held.push(std::mem::take(batch)),
                None => take_batch(&mut feed, &mut shortcut, engine, batch, observer)?,
            }
            Ok(shortcut.as_ref().is_some_and(Shortcut::wants_values))
        })?;
        // A part of a log cannot be put in order, so none of it is taken.
        if let Some(column) = sort_column.filter(|_| is_complete) {
            let key = SortKey { column, name: &feed.roles[column].name, log_name: &name };
            let (mut sorted, mut batch) =
                (SortedLog::new(std::mem::take(&mut held), key, conventions.clone())?, Batch::default());
            while sorted.fill(&mut batch) {
                take_batch(&mut feed, &mut shortcut, engine, &mut batch, observer)?;
            }
        }
        Ok(is_complete)
    };
    let taken = Reader::start(log, columns, wanted).and_then(&mut take_all);
    shortcut.iter_mut().for_each(|shortcut| shortcut.finish(engine));
    let is_complete = taken?;
    if feed.events > 0 {
        feed.watch.conclusions(engine).iter().try_for_each(|warning| observer.warn(&format!("{name}: {warning}")))?;
    } else if is_complete && (now.is_none() || engine.cases.all().next().is_none()) {
        observer.warn(&format!("{name} has no events, so it has no verdict"))?;
    }
    now.iter().filter(|_| is_complete).try_for_each(|now| engine.pass_time(&mut feed.cells, now, observer))?;
    Ok(Run { events: feed.events, last_line: feed.last_line, is_complete })
}

fn take_batch(
    feed: &mut Feed,
    shortcut: &mut Option<Shortcut>,
    engine: &mut Engine,
    batch: &mut Batch,
    observer: &mut impl Observer,
) -> Result<()> {
    if feed.events == 0 {
        feed.cells.set_points(batch.points);
        let parts = if feed.case_parts.is_empty() { &[CASE] } else { &feed.case_parts[..] };
        let lengths = batch.rows().map(|row| {
            parts.iter().map(|&column| decode(row.cell(column)).chars().count()).sum::<usize>() + parts.len() - 1
        });
        observer.sink().expect_names(lengths.max().unwrap_or(0));
    }
    match shortcut {
        Some(shortcut) => shortcut.take_rows(feed, engine, batch, observer),
        None => feed.take_rows(engine, batch, observer),
    }
}

/// Gives each batch to `take`, which says whether the next are worth reading as values. Returns whether the log ended.
fn receive<O: Observer>(
    mut reader: Reader,
    observer: &mut O,
    mut take: impl FnMut(&mut Batch, &mut O) -> Result<bool>,
) -> Result<bool> {
    let mut after_stop = 0;
    while after_stop <= LAST_BATCHES {
        let mut arrival = reader.next(Duration::ZERO)?;
        if matches!(arrival, Arrival::NotYet) {
            observer.sink().flush().map_err(cannot_write)?;
            arrival = reader.next(Duration::from_millis(50))?;
        }
        after_stop += u32::from(after_stop > 0 || observer.sink().wants_to_stop());
        match arrival {
            Arrival::End => return Ok(true),
            Arrival::NotYet if after_stop > 0 => break,
            Arrival::NotYet => {}
            Arrival::Batch(mut batch) => {
                reader.inlet.want_values(take(&mut batch, observer)?);
                reader.inlet.recycle(batch);
                observer.sink().progress(reader.progress.load(Ordering::Relaxed));
            }
        }
    }
    Ok(false)
}
