//! All that survives a restart, and how it is read back from any version of the file.

use super::files::{StateFile, cannot_resume, name_of};
use super::frames::{FrameKind, Journal};
use super::generation::Generation;
use super::held::ReorderBuffer;
use super::ledger::{Ledger, decode_summary, encode_summary};
use super::shared_facts::{FactsOrigin, all_facts, read_facts, write_facts};
use crate::engine::summary::Summary;
use crate::error::{Error, ErrorKind, Result};
use crate::program::Monitor;
use crate::session::api::Session;
use crate::store::codec::{Decoder, Encoder, damaged};
use crate::store::saved::SavedState;

/// What a service needs of its specification.
pub trait RuleProvider {
    /// A session of the rules as they are now, with their facts.
    fn new_session(&self) -> Result<Session<'static>>;
    /// A session of this monitor, without facts.
    fn bare_session(&self, monitor: Monitor) -> Session<'static>;
    /// The monitor under which saved cases go on as cases of these rules, or else the reason why they cannot.
    fn monitor_for(&self, fingerprint: u64, saved: &Monitor) -> Result<std::result::Result<Monitor, Error>>;
    fn add_facts(&self, session: &mut Session<'static>) -> Result<()>;
}

pub struct ServiceState {
    /// The oldest first. Only the last opens new cases.
    pub generations: Vec<Generation>,
    /// The cases that closed in earlier runs, or under rules that are gone.
    pub earlier: Summary,
    pub held: ReorderBuffer,
    pub ledger: Ledger,
    /// Whether it was read from a journal.
    pub is_journal: bool,
    /// Whether it was read from a file at all.
    pub is_resumed: bool,
    pub warnings: Vec<String>,
}

/// Turns stored monitors into empty sessions.
struct SessionOpener<'a> {
    rules: &'a dyn RuleProvider,
    file: &'a StateFile,
    upgrades: bool,
    /// Whether the newest stored rules are not those of now.
    is_outdated: bool,
}

impl SessionOpener<'_> {
    fn refusal(&self, cause: Error) -> Error {
        cannot_resume(&self.file.path, cause)
    }

    fn session(&mut self, fingerprint: u64, monitor: &[u8], is_newest: bool) -> Result<Session<'static>> {
        let mut monitor = Monitor::from_bytes(monitor.into()).map_err(|cause| self.refusal(cause))?;
        if is_newest {
            match self.rules.monitor_for(fingerprint, &monitor)? {
                Ok(fitting) => monitor = fitting,
                Err(_) if self.upgrades => self.is_outdated = true,
                Err(cause) => {
                    return Err(self.refusal(Error::of(
                        ErrorKind::State,
                        format!("{cause} (with `--upgrade` its open cases finish under their own rules)"),
                    )));
                }
            }
        }
        Ok(self.rules.bare_session(monitor))
    }

    fn snapshot(&mut self, bytes: &[u8]) -> Result<ServiceState> {
        let saved = SavedState::decode(bytes).map_err(|cause| self.refusal(cause))?;
        let mut session = self.session(saved.fingerprint, saved.monitor, true)?;
        session.restore(&saved).map_err(|cause| self.refusal(cause))?;
        Ok(ServiceState::new(vec![Generation::new(1, session)]))
    }

    fn journal(&mut self, journal: &Journal) -> Result<ServiceState> {
        let mut state = ServiceState::new(Vec::new());
        let mut commit = journal.last_commit;
        let numbers = commit.list(|input| Ok(input.count()? as u32)).map_err(|cause| self.refusal(cause))?;
        for (at, &number) in numbers.iter().enumerate() {
            let stored = journal.contents(FrameKind::Rules, number).next().ok_or_else(damaged);
            let stored = stored.and_then(|mut rules| Ok((rules.number()?, rules.bytes()?, rules)));
            let (fingerprint, monitor, outline) = stored.map_err(|cause| self.refusal(cause))?;
            let mut generation = Generation::new(number, self.session(fingerprint, monitor, at + 1 == numbers.len())?);
            generation.restore(journal, outline).map_err(|cause| self.refusal(cause))?;
            state.generations.push(generation);
        }
        state.decode_ledger(commit, journal).map_err(|cause| self.refusal(cause))?;
        if journal.lost_bytes > 0 {
            let name = name_of(&self.file.path);
            let bytes = journal.lost_bytes;
            state.warnings.push(format!("the last {bytes} bytes of the state file {name} are no whole checkpoint, so the run goes on from the one before"));
        }
        Ok(state)
    }
}

impl ServiceState {
    fn new(generations: Vec<Generation>) -> ServiceState {
        ServiceState {
            generations,
            earlier: Summary::new(std::iter::empty()),
            held: ReorderBuffer::default(),
            ledger: Ledger::default(),
            is_journal: false,
            is_resumed: false,
            warnings: Vec::new(),
        }
    }

    pub fn load(rules: &dyn RuleProvider, file: Option<&StateFile>, upgrades: bool) -> Result<ServiceState> {
        let Some((file, bytes)) = file.zip(file.map(StateFile::read).transpose()?.flatten()) else {
            return Ok(ServiceState::new(vec![Generation::new(1, rules.new_session()?)]));
        };
        let mut opener = SessionOpener { rules, file, upgrades, is_outdated: false };
        let mut state = match Journal::decode(&bytes).map_err(|cause| opener.refusal(cause))? {
            Some(journal) => opener.journal(&journal)?,
            None => opener.snapshot(&bytes)?,
        };
        state.is_resumed = true;
        match opener.is_outdated {
            true => state.upgrade(rules.new_session()?).map_err(|cause| opener.refusal(cause))?,
            false => rules.add_facts(&mut state.current_mut().session)?,
        }
        Ok(state)
    }

    pub fn current(&self) -> &Generation {
        self.generations.last().expect("there are rules")
    }

    pub fn current_mut(&mut self) -> &mut Generation {
        self.generations.last_mut().expect("there are rules")
    }

    /// The new rules get all facts so far, except those from a file that they read again, which may have changed.
    fn upgrade(&mut self, mut session: Session<'static>) -> Result<()> {
        let old = self.current().engine();
        let number = self.current().number.wrapping_add(1);
        let facts = write_facts(old, &all_facts(old));
        let opened = old.cases.opened;
        let now = old.now.clone();
        session.with_engine(|engine| {
            let files = engine.database.sources.clone();
            engine.cases.opened = opened;
            engine.now = now;
            engine.database.has_begun = false;
            read_facts(engine, Decoder(&facts), FactsOrigin::Foreign(&files)).and_then(|()| engine.settle())
        })?;
        self.generations.push(Generation::new(number, session));
        Ok(())
    }

    /// Forgets the old rules that have no open case left.
    pub fn drop_idle_generations(&mut self) {
        let old = ..self.generations.len() - 1;
        for idle in self.generations.extract_if(old, |generation| generation.engine().cases.len() == 0) {
            self.earlier.add(idle.session.summary());
        }
    }

    /// Of the cases that have closed. The current properties come first.
    pub fn summary(&self) -> Summary {
        let mut summary = Summary::new(self.current().session.monitor().properties());
        summary.add(&self.earlier);
        self.generations.iter().for_each(|generation| summary.add(generation.session.summary()));
        summary
    }

    pub fn encode_ledger(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        let engine = self.current().engine();
        out.list(self.generations.iter().collect(), |out, generation| out.number(generation.number.into()));
        out.number(engine.cases.opened as u64);
        out.optional_fraction(engine.now.as_ref());
        encode_summary(&mut out, &self.summary());
        self.ledger.encode(&mut out);
        out.texts(&self.held.titles);
        out.number(self.held.arrivals);
        out.list(self.held.last_released.iter().collect(), |out, (time, arrival)| {
            out.fraction(time);
            out.number(*arrival);
        });
        out.0
    }

    /// Reads what follows the list of generations.
    fn decode_ledger(&mut self, mut input: Decoder, journal: &Journal) -> Result<()> {
        let opened = input.count()? as i64;
        let now = input.optional_fraction()?;
        for generation in &mut self.generations {
            generation.session.with_engine(|engine| (engine.cases.opened, engine.now) = (opened, now.clone()));
        }
        self.earlier = decode_summary(&mut input)?;
        self.ledger = Ledger::decode(&mut input, journal.version)?;
        self.is_journal = true;
        self.held.titles = input.texts()?;
        self.held.arrivals = input.count()?;
        self.held.last_released = input.list(|input| Ok((input.fraction()?, input.count()?)))?.pop();
        journal.contents(FrameKind::HeldRows, 0).try_for_each(|rows| self.held.restore(rows))?;
        if input.0.is_empty() && !self.generations.is_empty() { Ok(()) } else { Err(damaged()) }
    }
}
