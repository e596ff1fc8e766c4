//! From a specification to its monitor and its session.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::constants::{Constants, fix_strides};
use super::options::{Notice, Specification, TOGETHER};
use crate::error::{Error, Result, excerpt, fail};
use crate::facts::{Database, FactSources, LoadedFacts, embed_facts};
use crate::limits::with_deep_stack;
use crate::logic::Spec;
use crate::lookahead::Effort;
use crate::monitor::Context;
use crate::program::Monitor;
use crate::program::{CompileOptions, TypedProgram, compile};
use crate::registers::rewrite_properties;
use crate::runtime::format::flag;
use crate::session::Session;

impl Specification {
    /// Builds the monitor, and stores any facts in it.
    ///
    /// For a property whose memory is fixed, this does the reasoning about the future, so that an event then costs a few
    /// comparisons. For a property that remembers values, some of that reasoning is left to the session.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let monitor = Specification::parse("G x >= wprev(x) & F x = 10")?.compile()?;
    /// assert_eq!(monitor.session().step("k1", [("x", "11")])?, [Verdict::PermanentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn compile(&self) -> Result<Monitor> {
        with_deep_stack(|| {
            let facts = self.read_facts()?;
            let monitor = self.monitor(&facts)?;
            self.warn_of_devices(&monitor);
            self.with_facts(monitor, &facts)
        })
    }

    /// The same specification with its monitor and its facts inside, as if it came from a `.pmon` file.
    ///
    /// Every later session starts at once, unless an option has changed what must be monitored.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let rules = Specification::parse("F x = 10")?.precompile()?;
    /// for _ in 0..3 {
    ///     assert_eq!(rules.session()?.step("k1", [("x", "10")])?, [Verdict::PermanentlySatisfied]);
    /// }
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the facts cannot be read or break an axiom.
    pub fn precompile(&self) -> Result<Specification> {
        let monitor = with_deep_stack(|| {
            let facts = self.read_facts()?;
            self.with_facts(self.monitor(&facts)?, &facts)
        })?;
        Ok(Specification { compiled: Some(monitor), facts: FactSources::new(), ..self.clone() })
    }

    pub(super) fn with_facts(&self, monitor: Monitor, facts: &LoadedFacts) -> Result<Monitor> {
        if self.facts.is_empty() {
            return Ok(monitor);
        }
        self.start(monitor.clone().into_session(), facts)?.with_engine(|engine| embed_facts(&monitor, &engine.database))
    }

    /// Compiles, and starts a session that has the facts and owns its monitor.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("F x = 10")?.session()?;
    /// assert_eq!(session.step("k1", [("x", "3")])?, [Verdict::CurrentlyViolated]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the facts cannot be read or break an axiom.
    pub fn session(&self) -> Result<Session<'static>> {
        with_deep_stack(|| {
            let facts = self.read_facts()?;
            self.start(self.new_session(self.monitor(&facts)?), &facts)
        })
    }

    pub(super) fn effort(&self) -> Effort {
        Effort { budget: self.budget.or(self.total_budget.map(|total| total / 8)), cancelled: self.cancelled.clone() }
    }

    /// Without the facts.
    pub(super) fn new_session(&self, monitor: Monitor) -> Session<'static> {
        let mut session = monitor.into_session();
        session.with_engine(|engine| engine.effort = self.effort());
        session
    }

    pub(super) fn read_facts(&self) -> Result<LoadedFacts<'_>> {
        self.work_on_facts(|warnings| self.facts.read(warnings))
    }

    pub(super) fn start(&self, mut session: Session<'static>, facts: &LoadedFacts) -> Result<Session<'static>> {
        self.add_facts(&mut session, facts).map(|()| session)
    }

    pub(super) fn add_facts(&self, session: &mut Session, facts: &LoadedFacts) -> Result<()> {
        // Without facts of its own the database stays open for `Session::add_facts`.
        if self.facts.is_empty() {
            return Ok(());
        }
        self.work_on_facts(|warnings| {
            session.with_engine(|engine| facts.add_to(&mut engine.database, warnings).and_then(|()| engine.settle()))
        })
    }

    /// Passes its warnings on, and marks its error.
    fn work_on_facts<T>(&self, work: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
        let mut warnings = Vec::new();
        let result = work(&mut warnings);
        warnings.iter().for_each(|warning| self.notify(Notice::Warning(warning)));
        result.map_err(Error::in_facts)
    }

    /// The specification without the properties that nothing asks for.
    pub(super) fn monitored(&self) -> Arc<Spec> {
        let mut spec = self.spec.clone();
        if !self.selection.is_empty() && !self.is_selected(TOGETHER) {
            Arc::make_mut(&mut spec).properties.retain(|property| self.is_selected(&property.name));
        }
        spec
    }

    /// What the construction starts from. With `facts`, it holds only for databases that have their strides.
    pub(super) fn context(&self, facts: Option<&LoadedFacts>) -> Result<(Context, Constants)> {
        let (mut spec, is_extended) = rewrite_properties(self.monitored());
        let mut constants = Constants::new();
        if let Some(facts) = facts.filter(|_| !self.facts.is_empty() || self.compiled.is_some()) {
            constants = fix_strides(&mut spec, facts, self.compiled.as_ref())?;
        }
        let count = spec.properties.len() + usize::from(self.together);
        let mut context = Context::new(spec, &self.name, self.budget, self.cancelled.clone())?;
        context.is_extended = is_extended;
        context.drops_loose_witnesses = true;
        if let Some(total) = self.total_budget {
            context.automaton_units = total / count.max(2) as u64;
            context.budget = Some(context.automaton_units.min(self.budget.unwrap_or(u64::MAX)));
        }
        Ok((context, constants))
    }

    /// Whether a monitor of this specification has all that the options ask for.
    pub(super) fn is_met_by(&self, monitor: &Monitor) -> bool {
        let monitored = if self.is_selected(TOGETHER) {
            self.spec.properties.len() + usize::from(self.together)
        } else {
            self.properties().count()
        };
        monitor.close_when() == self.close.as_ref().map(|(_, text)| &**text)
            && monitor.properties().eq(self.properties())
            && monitor.all_properties().count() == monitored
    }

    /// The compiled monitor if it will do, else a new one.
    pub(super) fn monitor(&self, facts: &LoadedFacts) -> Result<Monitor> {
        if let Some(monitor) = self.compiled.as_ref().filter(|monitor| self.is_met_by(monitor)) {
            return Ok(monitor.clone());
        }
        self.construct(facts, false).map(|(monitor, ..)| monitor)
    }

    /// A new monitor, with the program and the specification that it was encoded from.
    pub(super) fn construct(
        &self,
        facts: &LoadedFacts,
        with_evidence: bool,
    ) -> Result<(Monitor, TypedProgram, Context)> {
        let (context, constants) = self.context(Some(facts))?;
        let properties = context.spec().properties.iter().enumerate();
        let unreported: Vec<usize> =
            properties.filter(|(_, property)| !self.is_selected(&property.name)).map(|(at, _)| at).collect();
        let (close, condition) = self.close.as_ref().map(|(formula, text)| (*formula, &**text)).unzip();
        let progress = &|name: &str| self.notify(Notice::Working(name));
        let mut program = self.unless_cancelled(compile(
            &context,
            &CompileOptions {
                unreported: &unreported,
                together: self.together,
                close,
                progress: Some(progress),
                with_evidence,
            },
        ))?;
        let mut monitor =
            Monitor::from_bytes(program.encode(context.spec(), &self.text, condition.unwrap_or_default())?)?;
        monitor.properties_with(|flags| flags == 0).for_each(|name| self.warn_of_inexact(name));
        if let Some(evidence) = &mut program.evidence {
            evidence.facts.clone_from(&constants);
        }
        // The constants that the construction relied on go into the monitor, so that no session can contradict them.
        let mut database = Database::new(self.compiled.as_ref().unwrap_or(&monitor));
        constants
            .into_iter()
            .try_for_each(|(symbol, arguments, value)| database.set_number(symbol, &arguments, value))?;
        if database.has_facts() {
            monitor = embed_facts(&monitor, &database)?;
        }
        monitor.remember_rules(self.spec.clone());
        Ok((monitor, program, context))
    }

    /// Work that was cancelled has run out of budget at some chance moment, so its result must not be used.
    pub(super) fn unless_cancelled<T>(&self, result: Result<T>) -> Result<T> {
        if self.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            fail!(Cancelled, "the work on {} was cancelled", self.name);
        }
        result
    }

    pub(super) fn warn_of_devices(&self, monitor: &Monitor) {
        for name in monitor.properties_with(|flags| flags & flag::SECOND_OPINION != 0) {
            let warning = format!(
                "on a device a verdict of `{}` may be S? or V?; a larger `--budget` may settle more",
                excerpt(name)
            );
            self.notify(Notice::Warning(&warning));
        }
    }

    pub(super) fn warn_of_inexact(&self, property: &str) {
        let is_member = |name: &str| name == property || property == TOGETHER;
        let members = self.spec.properties.iter().filter(|member| is_member(&member.name));
        let cause = if self.spec.has_loose_ties(members.map(|member| member.body)) {
            "reads one column in two ways that cannot be related, so its verdict is S? or V? until it is permanent"
        } else {
            "was not fully decided within the budget, so a verdict may be S? or V?; a larger `--budget` may settle more"
        };
        self.notify(Notice::Warning(&format!("`{}` {cause}", excerpt(property))));
    }
}
