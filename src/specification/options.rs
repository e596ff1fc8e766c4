//! A parsed specification, and the options that decide what is built from it.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Error, ErrorKind, Result, Source, excerpt, nearest};
use crate::facts::FactSources;
use crate::limits::with_deep_stack;
use crate::logic::{ExprId, Spec};
use crate::program::Monitor;
use crate::syntax;

/// The name of the conjunction of all properties.
pub const TOGETHER: &str = "together";

/// Word from a construction that is under way, for [`Specification::on_notice`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Notice<'a> {
    /// Work on the property of this name starts.
    Working(&'a str),
    /// Something is allowed, but probably not meant, or was not decided.
    Warning(&'a str),
}

type Listener = Arc<dyn Fn(Notice) + Send + Sync>;

/// The Declare model that a specification was translated from.
#[derive(Clone)]
pub struct DeclareSource {
    pub text: String,
    pub skips_unsupported: bool,
}

/// A specification that has been parsed and checked, with the options for building its monitor.
#[derive(Clone)]
pub struct Specification {
    /// What messages call it.
    pub(super) name: String,
    /// In the syntax of a `.ltl` file.
    pub(super) text: Arc<str>,
    pub(super) model: Option<Arc<DeclareSource>>,
    /// The column that [`Loader::clock`](crate::Loader::clock) has added to the text, and the text without it.
    pub(super) added_clock: Option<(String, Arc<str>)>,
    /// The monitor that the text came in.
    pub(super) compiled: Option<Monitor>,
    pub(super) spec: Arc<Spec>,
    pub(super) warnings: Vec<String>,
    /// The formula that ends a case, and its text.
    pub(super) close: Option<(ExprId, String)>,
    pub(super) together: bool,
    /// The properties to report; all if empty.
    pub(super) selection: Vec<String>,
    pub(super) budget: Option<u64>,
    pub(super) total_budget: Option<u64>,
    pub(super) facts: FactSources,
    pub(super) cancelled: Option<Arc<AtomicBool>>,
    pub(super) listener: Option<Arc<AssertUnwindSafe<Listener>>>,
}

impl Specification {
    pub(super) fn new(source: Source, close_when: Option<&str>) -> Result<Specification> {
        let condition = close_when.map(|text| Source { name: "--close-when", text });
        let parsed = with_deep_stack(|| syntax::parse(source, condition))?;
        Ok(Specification {
            name: source.name.into(),
            text: source.text.into(),
            model: None,
            added_clock: None,
            compiled: None,
            spec: Arc::new(parsed.spec),
            warnings: parsed.warnings.iter().map(Error::to_string).collect(),
            close: parsed.condition.zip(close_when.map(String::from)),
            together: false,
            selection: Vec::new(),
            budget: None,
            total_budget: None,
            facts: FactSources::new(),
            cancelled: None,
            listener: None,
        })
    }

    /// The lines of a translated text would mean nothing to the user, so none is kept.
    pub(super) fn forget_lines(&mut self) {
        Arc::make_mut(&mut self.spec).variables.iter_mut().for_each(|variable| variable.line = 0);
    }

    /// Reads a specification, or a bare formula. [`Loader`](crate::Loader) also reads files and Declare models.
    ///
    /// ```
    /// let rules = portent::Specification::parse("var x: int property low: G x < 5 property rises: F x > prev(x)")?;
    /// assert!(rules.properties().eq(["low", "rises"]));
    /// # Ok::<(), portent::Error>(())
    /// ```
    pub fn parse(text: &str) -> Result<Specification> {
        Specification::new(Source { name: "specification", text }, None)
    }

    /// The text in the syntax of a `.ltl` file, also where it came from a Declare model or a compiled monitor.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// See [`Monitor::has_messages`](crate::Monitor::has_messages).
    pub fn has_messages(&self) -> bool {
        !self.spec.messages.is_empty()
    }

    /// What is allowed, but probably not meant.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(String::as_str)
    }

    /// The names of the properties that will be reported, in the order of their verdicts.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        let selected =
            self.spec.properties.iter().map(|property| &*property.name).filter(|name| self.is_selected(name));
        selected.chain(self.together.then_some(TOGETHER))
    }

    /// Adds a last property, `together`: the conjunction of all others.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let rules = Specification::parse("var x: int property low: G x < 5 property high: F x > 9")?.together();
    /// // Each property can still be met, but not both.
    /// let wanted = [Verdict::CurrentlySatisfied, Verdict::CurrentlyViolated, Verdict::PermanentlyViolated];
    /// assert_eq!(rules.session()?.step("k1", [("x", "1")])?, wanted);
    /// # Ok::<(), portent::Error>(())
    /// ```
    #[must_use]
    pub fn together(self) -> Specification {
        Specification { together: true, ..self }
    }

    /// Monitors only the properties of these names.
    ///
    /// If `together` is among them, it is the conjunction of all. A later [`Specification::together`] adds that of these.
    ///
    /// ```
    /// let rules = portent::Specification::parse("var x: int property low: G x < 5 property high: F x > 9")?;
    /// assert!(rules.only(["high"])?.properties().eq(["high"]));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no property of such a name.
    pub fn only<S: AsRef<str>>(mut self, names: impl IntoIterator<Item = S>) -> Result<Specification> {
        self.selection = names.into_iter().map(|name| name.as_ref().to_string()).collect();
        self.together = self.selection.iter().any(|name| name == TOGETHER);
        let known = || self.spec.properties.iter().map(|property| &*property.name).chain([TOGETHER]);
        self.selection.iter().try_for_each(|name| self.find_property(known(), name).map(drop))?;
        Ok(self)
    }

    /// Ends a case at the first event that satisfies this formula, which has no temporal operator.
    ///
    /// ```
    /// use portent::{Specification, Verdict};
    ///
    /// let mut session = Specification::parse("G x >= wprev(x)")?.close_when("x = 9")?.session()?;
    /// session.step("k1", [("x", "9")])?;
    /// // The name now starts a new case, so the smaller value is no violation.
    /// assert_eq!(session.step("k1", [("x", "1")])?, [Verdict::CurrentlySatisfied]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the formula cannot be read.
    pub fn close_when(mut self, formula: &str) -> Result<Specification> {
        let mut parsed = Specification::new(self.source(), Some(formula))?;
        if self.spec.is_declare_model() {
            parsed.forget_lines();
        }
        if self.model.is_none() && self.compiled.is_none() {
            self.warnings = parsed.warnings;
        }
        self.spec = parsed.spec;
        self.close = parsed.close;
        Ok(self)
    }

    /// The database. Sessions start with it, and [`Specification::compile`] stores it in the monitor.
    #[must_use]
    pub fn facts(self, facts: FactSources) -> Specification {
        Specification { facts, ..self }
    }

    /// Bounds the work on each property. What it does not settle gets undecided verdicts.
    #[must_use]
    pub fn budget(self, units: u64) -> Specification {
        Specification { budget: Some(units), ..self }
    }

    /// Shares this much work among all properties, however many there are: a bound for a text from someone else.
    #[must_use]
    pub fn total_budget(self, units: u64) -> Specification {
        Specification { total_budget: Some(units), ..self }
    }

    /// Once another thread sets the flag, any construction under way ends soon with an error.
    #[must_use]
    pub fn cancel_when(self, flag: Arc<AtomicBool>) -> Specification {
        Specification { cancelled: Some(flag), ..self }
    }

    /// Calls `listener`, from any thread, with progress and with the warnings that arise after parsing.
    #[must_use]
    pub fn on_notice(self, listener: impl Fn(Notice) + Send + Sync + 'static) -> Specification {
        Specification { listener: Some(Arc::new(AssertUnwindSafe(Arc::new(listener)))), ..self }
    }

    pub(super) fn notify(&self, notice: Notice) {
        self.listener.iter().for_each(|listener| (listener.0)(notice));
    }

    pub(super) fn source(&self) -> Source<'_> {
        Source { name: &self.name, text: &self.text }
    }

    pub(super) fn is_selected(&self, property: &str) -> bool {
        self.selection.is_empty() || self.selection.iter().any(|name| name == property)
    }

    /// The place of a property among these.
    pub(super) fn find_property<'a>(&self, names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Result<usize> {
        names.clone().position(|known| known == name).ok_or_else(|| {
            let advice = nearest(name, names)
                .map_or("`portent check` lists them".into(), |near| format!("did you mean `{}`?", excerpt(near)));
            Error::of(ErrorKind::Usage, format!("{} has no property `{}`; {advice}", self.name, excerpt(name)))
        })
    }
}

impl fmt::Debug for Specification {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Specification").field("text", &self.text).finish_non_exhaustive()
    }
}
