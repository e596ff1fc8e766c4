//! `portent explain`.

mod record;
mod replay;
mod text;

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::atomic::AtomicBool;

use super::arguments::{Explain, Style};
use super::feed::Feed;
use super::output::{complain, has_colour, json, warn, with_spinner};
use super::{Exit, Outcome};
use crate::error::{Error, excerpt};
use crate::explain::{Judge, Reason, World};
use crate::monitor::{Analysis, Context};
use crate::runtime::Verdict;
use crate::session::{Database, Engine, Monitor};

pub use record::{Recorder, Trace};
use replay::Continuation;

pub enum Why {
    Witness(Continuation),
    /// Since which event the verdict is permanent, why, and for `together` the properties that conflict.
    Permanent(usize, Option<Reason>, Vec<String>),
    Unknown(&'static str),
}

pub struct Explanation<'a> {
    trace: &'a Trace,
    property: &'a str,
    verdict: Verdict,
    why: Why,
}

pub struct Explainer<'a> {
    pub context: &'a Context,
    pub monitor: &'a Monitor,
    pub database: &'a Database<'a>,
}

pub fn explain(options: &Explain) -> Outcome {
    let (origin, mut job) =
        (options.rules.trace(&options.events.trace)?, options.rules.job(options.events.close_when.as_ref())?);
    job.facts = options.events.data.read_facts()?;
    let (monitor, (context, _)) = (job.monitor()?, job.context(&|_| {})?);
    let properties = match &options.focus.property {
        Some(name) => vec![job.find_property(&context, name)?],
        None => (0..monitor.properties().count()).collect(),
    };
    let (mut engine, name) = (Engine::new(&monitor), origin.name());
    options.events.data.load(&mut engine, job.facts)?;
    let mut recorder = Recorder::new(&mut engine, &options.focus);
    let mut feed = Feed::new(&mut engine, &options.events);
    let (fed, events) = (feed.run(origin, &mut recorder, &AtomicBool::new(false), true), feed.events);
    recorder.warnings.iter().for_each(|warning| warn(warning));
    recorder.failures.iter().for_each(|error| complain("error", error));
    fed?;
    let (has_failures, traces) = (!recorder.failures.is_empty(), recorder.finish(&engine));
    match &options.focus.only {
        _ if events == 0 => warn(&format!("{name} has no events, so it has no verdict")),
        Some(case) if traces.is_empty() && !has_failures => {
            return Err(Error::new(format!("{name} has no case `{}`", excerpt(case))).into());
        }
        _ => {}
    }
    let explainer = Explainer { context: &context, monitor: &monitor, database: &engine.database };
    let columns: Vec<Vec<Explanation>> = with_spinner(|progress| {
        let explain = |&property: &usize| {
            progress(context.property_name(property));
            explainer.explain(property, &traces, &mut |_| {})
        };
        properties.iter().map(explain).collect()
    });
    let (mut out, has_colour) = (io::BufWriter::new(io::stdout().lock()), has_colour(&io::stdout()));
    for (at, explanation) in
        (0..traces.len()).flat_map(|case| columns.iter().map(move |column| &column[case])).enumerate()
    {
        match options.format {
            Style::Text => write!(out, "{}{}", if at > 0 { "\n" } else { "" }, explanation.text(has_colour))?,
            Style::Jsonl => writeln!(out, "{}", json(&explanation.record()))?,
        }
    }
    out.flush()?;
    Ok(match columns.iter().flatten().all(|explanation| explanation.verdict.is_satisfied()) {
        _ if has_failures => Exit::Error,
        true => Exit::Satisfied,
        false => Exit::Violated,
    })
}

impl<'a> Explainer<'a> {
    /// Explains one property's verdict on each trace. `inspect` gets to see the analysis.
    pub fn explain(
        &self,
        property: usize,
        traces: &'a [Trace],
        inspect: &mut dyn FnMut(&mut Analysis),
    ) -> Vec<Explanation<'a>> {
        let members = self.context.members(property);
        let built = self.context.analyse_whole(&members, &mut |mut analysis| {
            inspect(&mut analysis);
            traces.iter().map(|trace| self.why(Some(&mut analysis), property, trace)).collect::<Vec<_>>()
        });
        let whys = built.unwrap_or_else(|_| traces.iter().map(|trace| self.why(None, property, trace)).collect());
        let mut judges = HashMap::new();
        let explanation = |(mut why, trace): (Why, &'a Trace)| {
            let verdict = trace.verdicts[property].0;
            if let Why::Permanent(since, _, conflict) = &mut why
                && property == self.context.spec().properties.len()
                && !verdict.is_satisfied()
            {
                *conflict = self
                    .conflict(trace, *since, &mut judges)
                    .into_iter()
                    .map(|own| self.context.property_name(own).into())
                    .collect();
            }
            Explanation { trace, property: self.context.property_name(property), verdict, why }
        };
        whys.into_iter().zip(traces).map(explanation).collect()
    }

    fn why(&self, analysis: Option<&mut Analysis>, property: usize, trace: &Trace) -> Why {
        match (trace.verdicts[property], analysis) {
            ((verdict, since), analysis) if verdict.is_permanent() => {
                let world = World::new(self.database, trace.events[..since].to_vec());
                Why::Permanent(since, analysis.map(|analysis| analysis.reason(&world)), Vec::new())
            }
            ((Verdict::UndecidedSatisfied | Verdict::UndecidedViolated, _), _) => Why::Unknown(
                "whether this can change was not settled within the budget; a larger `--budget` may settle it",
            ),
            (_, None) => {
                Why::Unknown("a witness needs the whole automaton, which exceeds the budget; raise `--budget`")
            }
            (_, Some(analysis)) => self
                .witness(analysis, property, trace)
                .map_or(Why::Unknown("no witness was found within the budget"), Why::Witness),
        }
    }

    /// Properties that cannot all be met after so many events, of which none can be left out.
    fn conflict(&self, trace: &Trace, events: usize, judges: &mut HashMap<Vec<usize>, Option<Judge>>) -> Vec<usize> {
        let count = self.context.spec().properties.len();
        let has_settled_on =
            |own: usize, verdict: Verdict| trace.verdicts[own].0 == verdict && trace.verdicts[own].1 <= events;
        if let Some(alone) = (0..count).find(|&own| has_settled_on(own, Verdict::PermanentlyViolated)) {
            return vec![alone];
        }
        let world = World::new(self.database, trace.events[..events].to_vec());
        let mut conflict: Vec<usize> =
            (0..count).filter(|&own| !has_settled_on(own, Verdict::PermanentlySatisfied)).collect();
        for candidate in conflict.clone() {
            let rest: Vec<usize> = conflict.iter().copied().filter(|&own| own != candidate).collect();
            let judge =
                judges.entry(rest.clone()).or_insert_with(|| self.context.analyse_whole(&rest, &mut Judge::new).ok());
            if judge.as_ref().is_some_and(|judge| judge.is_lost(&world)) {
                conflict = rest;
            }
        }
        conflict
    }
}
