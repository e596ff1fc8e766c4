//! What can be asked of a specification besides verdicts: checks, explanations, reviews and pictures.

use std::sync::{Arc, Mutex};

use super::options::{Notice, Specification};
use crate::engine::Sink;
use crate::error::{Error, ErrorKind, Result, excerpt, fail};
use crate::explain::{Drawing, Explanation, Focus, Graph, Labeller, Question, Recorder, draw, with_numeric_clock};
use crate::input::Log;
use crate::limits::with_deep_stack;
use crate::monitor::{self, Check, Context};
use crate::plan::{Operator, Plan, Responsibility, Wanted};
use crate::registers::sketch_obligation;
use crate::report::{Collector, Review, Violations};
use crate::session::run_log;
use crate::tracking::complete_check;

impl Specification {
    /// For each property: whether it is satisfiable, valid and exact, over all databases.
    ///
    /// ```
    /// let checks = portent::Specification::parse("F x > 3 & G x < 2")?.check()?;
    /// assert_eq!(checks[0].satisfiable, Some(false));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the axioms cannot be used.
    pub fn check(&self) -> Result<Vec<Check>> {
        let progress = &|name: &str| self.notify(Notice::Working(name));
        let checked = with_deep_stack(|| {
            let mut checks = monitor::check(&self.context(None)?.0, self.together, progress)?;
            let spec = self.monitored();
            let is_open = |check: &Check| check.satisfiable.is_none() || check.valid.is_none();
            for (property, check) in checks.iter_mut().enumerate().filter(|(_, check)| is_open(check)) {
                complete_check(check, &spec, property, &self.effort())?;
            }
            Ok(checks)
        });
        let mut checks = self.unless_cancelled(checked)?;
        checks.retain(|check| self.properties().any(|name| name == check.property));
        checks
            .iter()
            .filter(|check| !check.is_exact && check.memory.is_empty())
            .for_each(|check| self.warn_of_inexact(&check.property));
        Ok(checks)
    }

    /// The operators that follow a property event by event, in the order in which an event reaches them.
    ///
    /// They give the verdicts of a property that has no automaton, and the violations of any.
    ///
    /// ```
    /// let rules = portent::Specification::parse(r#"G with u = user: count[<= 9](op = "fail" & user = u) <= 3"#)?;
    /// let name = rules.properties().next().expect("a formula is one property");
    /// let operators: Vec<&str> = rules.plan(name)?.iter().map(|operator| operator.name).collect();
    /// assert_eq!(operators, ["filter", "group", "window"]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If no property has this name.
    pub fn plan(&self, property: &str) -> Result<Vec<Operator>> {
        let spec = self.monitored();
        let place = spec.properties.iter().position(|known| known.name == property);
        let Some(place) = place.or((self.together && property == "together").then_some(spec.properties.len())) else {
            fail!(Usage, "there is no property `{}`", excerpt(property));
        };
        with_deep_stack(|| {
            let plan = Plan::new(
                &spec,
                &[Wanted { property: place, responsibility: Responsibility::Verdict, reports_violations: false }],
            )?;
            Ok(plan.operators(&plan.rules[0]))
        })
    }

    /// A picture of one property. Where its memory is not fixed, it is of one of its obligations.
    ///
    /// ```
    /// use portent::explanations::Graph;
    /// use portent::Specification;
    ///
    /// let drawing = Specification::parse("var a: bool property once: F a")?.draw("once", Graph::Automaton)?;
    /// assert!(drawing.to_dot().starts_with("digraph") && drawing.to_svg()?.contains("<svg"));
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no such property, or it is too large.
    pub fn draw(&self, property: &str, graph: Graph) -> Result<Drawing> {
        self.unless_cancelled(with_deep_stack(|| {
            let (context, _) = self.context(None)?;
            let at = self.place_in(&context, property)?;
            self.notify(Notice::Working(property));
            if context.needs_memory(at) {
                return self.draw_obligation(&context.members(at), property, graph);
            }
            let drawn = context.analyse_whole(&context.members(at), &mut |mut analysis| {
                if !analysis.is_exact() {
                    self.warn_of_inexact(property);
                }
                draw(&mut analysis, property, graph)
            });
            drawn.map_err(|_| context.too_large(at))?
        }))
    }

    fn draw_obligation(&self, members: &[usize], property: &str, graph: Graph) -> Result<Drawing> {
        if graph != Graph::Automaton {
            fail!(
                Usage,
                "the memory of `{}` is not fixed, so it has no such graph; `--kind automaton` draws one of its obligations",
                excerpt(property)
            );
        }
        let sketch = sketch_obligation(&self.monitored(), members);
        let context = Context::new(sketch.into(), &self.name, self.budget, self.cancelled.clone())?;
        let drawn = context.analyse_whole(&[0], &mut |mut analysis| {
            draw(&mut analysis, &format!("one obligation of {property}"), graph)
        });
        drawn.map_err(|_| {
            Error::of(ErrorKind::Limit, format!("even one obligation of `{}` is too large to draw", excerpt(property)))
        })?
    }

    /// Runs a log, and says why its cases have their verdicts: case by case, and within a case property by property.
    ///
    /// The sink gets warnings, failures and progress, but no records.
    ///
    /// ```
    /// # use portent::results::{Record, Sink};
    /// # use portent::Error;
    /// # struct Strict;
    /// # impl Sink for Strict {
    /// #     fn record(&mut self, _: &Record) -> std::io::Result<()> { Ok(()) }
    /// #     fn failure(&mut self, error: &Error) -> std::io::Result<()> { panic!("{error}") }
    /// #     fn warning(&mut self, warning: &str) -> std::io::Result<()> { panic!("{warning}") }
    /// # }
    /// # let mut sink = Strict;
    /// use portent::events::Log;
    /// use portent::explanations::{Focus, Why};
    /// use portent::Specification;
    ///
    /// let explanations = Specification::parse("F x = 7")?.explain(Log::from_text("log", "x\n1\n"), &Focus::new(), &mut sink)?;
    /// let Why::Witness(witness) = &explanations[0].why else { panic!("it can still be satisfied") };
    /// assert_eq!(witness.passages[0].events[0].cells, ["7"]);
    /// # Ok::<(), portent::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Specification::session`] and [`Session::run`](crate::Session::run), or if the focus names what is not there.
    /// With a case and an event in focus, a fault further down the log is no error.
    pub fn explain(&self, log: Log, focus: &Focus, sink: &mut dyn Sink) -> Result<Vec<Explanation>> {
        let review = self.record(log, focus, false, sink)?;
        let question = focus.event.map_or(Question::AtEnd, Question::AtOrFrom);
        self.unless_cancelled(review.explain_all(question, |name| self.notify(Notice::Working(name))))
    }

    /// Runs a log and keeps its events, for a report or for questions that come later.
    ///
    /// The sink gets warnings, failures and progress, but no records. [`Review`] has an example.
    ///
    /// # Errors
    ///
    /// As [`Specification::explain`], or if the sink stops the run.
    pub fn review(&self, log: Log, focus: &Focus, sink: &mut dyn Sink) -> Result<Review> {
        // The warnings of the construction belong in a report too.
        let warnings = Arc::new(Mutex::new(self.warnings.clone()));
        let outer = self.clone();
        let kept = warnings.clone();
        let listening = self.clone().on_notice(move |notice| {
            if let (Notice::Warning(warning), Ok(mut kept)) = (notice, kept.lock()) {
                kept.push(warning.into());
            }
            outer.notify(notice);
        });
        let mut review = listening.record(log, focus, true, sink)?;
        review.warnings.splice(..0, warnings.lock().map(|warnings| warnings.clone()).unwrap_or_default());
        Ok(review)
    }

    /// Only a review has the labels of its events and its violations.
    fn record(&self, mut log: Log, focus: &Focus, is_review: bool, sink: &mut dyn Sink) -> Result<Review> {
        // A conflict is found among the verdicts of all members, so none may go unreported.
        let mut whole = self.clone();
        if self.is_selected(super::options::TOGETHER) {
            whole.selection.clear();
        }
        let wanted: Vec<&str> = if focus.properties.is_empty() {
            self.properties().collect()
        } else {
            focus.properties.iter().map(|name| &**name).collect()
        };
        let (context, places, mut session) = with_deep_stack(|| {
            let facts = whole.read_facts()?;
            let (context, _) = whole.context(Some(&facts))?;
            let places = wanted.iter().map(|name| whole.place_in(&context, name)).collect::<Result<Vec<_>>>()?;
            Ok((context, places, whole.start(whole.new_session(whole.monitor(&facts)?), &facts)?))
        })?;
        let provenance = self.provenance(&log, focus);
        let mut violations = Violations::default();
        let log_name = log.name();
        let labeller = is_review.then(|| Labeller::new(&self.spec, &mut log));
        let mut has_numeric_clock = false;
        let (traces, labeller, failures, warnings) = session.with_engine(|engine| {
            let mut recorder = Recorder::new(engine, focus, sink);
            recorder.labeller = labeller;
            // An obligation that starts at the event in focus may fail at any later one.
            recorder.last_event = focus.event.filter(|_| is_review);
            recorder.ask_for_columns(&self.spec, &mut log);
            let run = engine.prepare(is_review).and_then(|()| engine.settle()).and_then(|()| {
                if !is_review {
                    return run_log(engine, log, false, &mut recorder);
                }
                let mut collector = Collector::new(engine, &mut recorder, &mut violations);
                run_log(engine, log, false, &mut collector)
            });
            let traces = recorder.finish(engine);
            has_numeric_clock = recorder.has_numeric_clock;
            let reaches = |event: u64| traces.last().is_some_and(|trace| event <= trace.events.len() as u64);
            let is_in_focus = focus.case.is_some() && focus.event.is_some_and(reaches);
            match (run, &focus.case) {
                (Err(error), _) if is_in_focus => _ = recorder.warning(&error.to_string()),
                (Err(error), _) => return Err(error),
                (Ok(run), _) if is_review && !run.is_complete => fail!(Cancelled, "the review of {log_name} was stopped"),
                (Ok(run), Some(case)) if run.events > 0 && traces.is_empty() && recorder.failures.is_empty() => {
                    fail!(Usage, "{log_name} has no case `{}`", excerpt(case))
                }
                _ => {}
            }
            if recorder.labeller.as_ref().is_some_and(|labeller| labeller.goes_backwards) {
                _ = recorder.warning(&format!("{log_name}: the time goes backwards within a case; events count in file order, so give `--sort COLUMN` if that is wrong"));
            }
            Ok((traces, recorder.labeller, recorder.failures, recorder.warnings))
        })?;
        if is_review {
            violations.add_unmet(&mut session)?;
        }
        let mut rules = whole.monitored();
        if has_numeric_clock {
            rules = Arc::new(with_numeric_clock(&rules));
            violations.show_clock_as_number(&rules);
        }
        let (violations, of_other_cases) = violations.sorted(&traces, &places);
        // Without a clock, the times are the dates of a column that is named for them.
        let has_dates = rules.clock.is_none_or(|clock| rules.variable(clock.var).is_timestamp);
        let activities = labeller.map_or(Vec::new(), |labeller| labeller.activities);
        Ok(Review {
            provenance,
            text: self.text.clone(),
            rules,
            context,
            session,
            effort: self.effort(),
            draws_automaton: focus.has_automaton,
            places,
            traces,
            violations,
            violations_of_failures: if focus.case.is_none() { of_other_cases } else { 0 },
            activities,
            has_dates,
            failures,
            warnings,
        })
    }

    fn place_in(&self, context: &Context, property: &str) -> Result<usize> {
        let count = context.spec().properties.len() + usize::from(self.together);
        self.find_property((0..count).map(|at| context.property_name(at)), property)
    }
}
