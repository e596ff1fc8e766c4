//! Which monitor resumes a saved session.

use super::options::{Notice, Specification};
use crate::error::{Error, ErrorKind, Result, Source};
use crate::facts::LoadedFacts;
use crate::limits::with_deep_stack;
use crate::program::Monitor;
use crate::runtime::format::Setting;
use crate::session::Session;
use crate::store::SavedState;
use crate::syntax::declare::{self, Edition};
use crate::syntax::fingerprint;

impl Specification {
    /// A session that goes on where [`Session::save`] left one. Messages call the bytes `name`.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let rules = Specification::parse("G x >= wprev(x)")?;
    /// let mut session = rules.session()?;
    /// session.step("k1", [("x", "5")])?;
    /// let mut later = rules.resume("the saved session", &session.save())?;
    /// assert_eq!(later.step("k1", [("x", "4")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the bytes are damaged, or were saved with other rules. Comments and layout may have changed.
    pub fn resume(&self, name: &str, saved: &[u8]) -> Result<Session<'static>> {
        let refusal = |cause: Error| {
            Error::of(ErrorKind::State, format!("cannot resume from {name}: {cause}; it is left untouched"))
        };
        with_deep_stack(|| {
            let facts = self.read_facts()?;
            let saved = SavedState::decode(saved).map_err(refusal)?;
            let old = Monitor::from_bytes(saved.monitor.to_vec()).map_err(refusal)?;
            let mut session = self.new_session(self.monitor_for(saved.fingerprint, &old, &facts)?.map_err(refusal)?);
            session.restore(&saved).map_err(refusal)?;
            session.keep_traces_open();
            self.start(session, &facts)
        })
    }

    /// The saved monitor if it will do, else a new one that gives the saved cases the same meaning.
    /// The inner error says why there is none.
    pub(super) fn monitor_for(
        &self,
        saved_fingerprint: u64,
        old: &Monitor,
        facts: &LoadedFacts,
    ) -> Result<Result<Monitor>> {
        if saved_fingerprint != fingerprint(self.source())? {
            let Some(first) =
                self.first_edition().filter(|first| fingerprint(first.source()).ok() == Some(saved_fingerprint))
            else {
                return Ok(Err(Error::of(ErrorKind::State, "it belongs to another specification")));
            };
            if first.spec.properties.len() < self.spec.properties.len() {
                self.notify(Notice::Warning("the state was saved when `--skip-unsupported` left out more constraints, so those still get no verdict; start a new state to check them"));
            }
            return first.monitor_for(saved_fingerprint, old, facts);
        }
        let fits = self.is_met_by(old);
        if fits && self.compiled.is_none() {
            return Ok(Ok(old.clone()));
        }
        let new = self.monitor(facts)?;
        let has_same_layout = new.program().setting(Setting::Layout) == old.program().setting(Setting::Layout);
        Ok(match has_same_layout && new.properties().eq(old.properties()) {
            true => Ok(new),
            false if fits => Ok(old.clone()),
            false => Err(Error::of(
                ErrorKind::State,
                "it was saved with another `--together`, `--property` or `--close-when`; give the same again",
            )),
        })
    }

    /// The same Declare model as the states of version 1 have it.
    fn first_edition(&self) -> Option<Specification> {
        let model = self.model.as_ref()?;
        let source = Source { name: &self.name, text: &model.text };
        let text = declare::translate(source, model.skips_unsupported, Edition::First).ok()?.text;
        let parsed =
            Specification::new(Source { text: &text, ..source }, self.close.as_ref().map(|(_, text)| &**text)).ok()?;
        let mut first = self.clone();
        first.text = parsed.text;
        first.spec = parsed.spec;
        first.close = parsed.close;
        first.model = None;
        first.forget_lines();
        Some(first)
    }
}
