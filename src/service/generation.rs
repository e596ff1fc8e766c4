//! One version of the rules, with the cases that began under it.

use super::frames::{Frame, FrameKind, Journal};
use super::shared_facts::{FactsOrigin, all_facts, read_facts, write_facts};
use crate::engine::Engine;
use crate::engine::timers::Timers;
use crate::error::Result;
use crate::facts::database::DatabaseAdditions;
use crate::session::api::Session;
use crate::session::run::Intake;
use crate::store::codec::{Decoder, Encoder};
use crate::store::saved_memory::{read_outline, write_outline};
use crate::syntax::fingerprint;

pub struct Generation {
    /// Its name in the journal.
    pub number: u32,
    pub session: Session<'static>,
    /// Its way into the log that is being read.
    pub intake: Option<Intake>,
    pub timers: Timers,
    /// Its rules and all its facts so far. Neither ever changes, so a whole checkpoint need not encode them again.
    lasting_frames: Vec<Frame>,
}

impl Generation {
    pub fn new(number: u32, session: Session<'static>) -> Generation {
        Generation { number, session, intake: None, timers: Timers::default(), lasting_frames: Vec::new() }
    }

    pub fn engine(&self) -> &Engine<'_> {
        self.session.engine()
    }

    /// From now on, changes are noted for checkpoints.
    pub fn track_changes(&mut self) {
        let mut rules = Encoder::default();
        let engine = self.engine();
        rules.number(fingerprint(engine.monitor.source()).unwrap_or(0));
        rules.bytes(engine.monitor.as_bytes());
        write_outline(&mut rules, engine);
        let facts = write_facts(engine, &all_facts(engine));
        self.lasting_frames =
            vec![Frame::new(FrameKind::Rules, self.number, rules.0), Frame::new(FrameKind::Facts, self.number, facts)];
        self.session.with_engine(|engine| {
            engine.track_changes();
            engine.database.news = Some(DatabaseAdditions::default());
        });
    }

    /// Returns the frames that come before those of its cases.
    pub fn begin_checkpoint(&mut self, is_whole: bool) -> Vec<Frame> {
        let news = self.session.with_engine(|engine| {
            engine.begin_checkpoint(is_whole);
            let news = engine.database.news.replace(DatabaseAdditions::default()).unwrap_or_default();
            Some(news)
                .filter(|news| !news.facts.is_empty() || !news.elements.is_empty())
                .map(|news| write_facts(engine, &news))
        });
        let first = if is_whole { 0 } else { self.lasting_frames.len() };
        self.lasting_frames.extend(news.map(|news| Frame::new(FrameKind::Facts, self.number, news)));
        self.lasting_frames[first..].to_vec()
    }

    /// Fills a new session. `outline` is the end of the frame of its rules.
    pub fn restore(&mut self, journal: &Journal, mut outline: Decoder) -> Result<()> {
        self.session.with_engine(|engine| {
            engine.prepare(false)?;
            read_outline(&mut outline, engine)?;
            journal
                .contents(FrameKind::Facts, self.number)
                .try_for_each(|facts| read_facts(engine, facts, FactsOrigin::Own))?;
            journal.contents(FrameKind::Cases, self.number).try_for_each(|records| engine.read_records(records))?;
            engine.settle()
        })
    }
}
