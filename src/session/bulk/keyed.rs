//! The shortcut for rules that remember, in a log without cases whose verdicts are not read event by event.
//!
//! It takes rules of the form `G body` in which the body is a response to a name, or looks only back, through `S`, `count`
//! and `sum` over events with the same names. Such an obligation fails exactly when it is false or its bound ends, so there
//! is nothing to look ahead for.

use std::sync::Arc;

use super::chunk::{Chunk, Recipe};
use super::columns::{ROWS, Scale};
use super::keyed_rules::{Body, Check, Operator, Pass, translate};
use super::nodes::{Graph, NodeId};
use super::passes::Rows;
use crate::error::Result;
use crate::logic::{Constant, Limit, Rat, SymbolId, Type};
use crate::memory::{Obligation, Pending, Plan, Recheck, Row};
use crate::runtime::Verdict;
use crate::session::engine::Engine;
use crate::session::observer::Observer;
use crate::tracking::{CaseMemory, Violation};

/// The tables of an `S` are thinned by the case when they have doubled, and grown by this much.
const LEAST_GROWTH: usize = 1 << 18;

pub struct Keyed {
    plan: Arc<Plan>,
    passes: Vec<Pass>,
    checks: Vec<Check>,
    loaded: Option<Loaded>,
}

/// The case whose streams and obligations are in the passes and the checks, and what is left of its memory.
struct Loaded {
    case: u32,
    memory: Box<CaseMemory>,
    scale: Scale,
    thin_at: usize,
}

/// The least distance that is beyond a limit.
fn too_far(limit: &Option<Limit>, times: Scale) -> i64 {
    let first = |limit: &Limit| match &limit.value * Rat::int(times.one) {
        units if limit.is_strict => units.ceil(),
        units => units.floor() + Rat::ONE,
    };
    limit.as_ref().and_then(|limit| first(limit).to_i64()).unwrap_or(i64::MAX)
}

fn constant(units: i64, ty: Type, scale: Scale) -> Constant {
    match ty {
        Type::Bool => Constant::Bool(units != 0),
        Type::Sort(_) => Constant::Element(scale.whole(units) as u32),
        Type::Int | Type::Real => Constant::Number(scale.number(units)),
    }
}

impl Keyed {
    pub fn new(graph: &mut Graph, plan: &Arc<Plan>) -> Option<Keyed> {
        let (passes, checks) = translate(graph, plan)?;
        Some(Keyed { plan: plan.clone(), passes, checks, loaded: None })
    }

    pub fn is_loaded(&self) -> bool {
        self.loaded.is_some()
    }

    /// Without a clock the times are positions.
    fn times(&self, scale: Scale) -> Scale {
        if self.plan.spec.clock.is_some() { scale } else { Scale::WHOLE }
    }

    fn open_requests(&self) -> usize {
        self.checks
            .iter()
            .map(|check| if let Body::Response(response) = &check.body { response.count } else { 0 })
            .sum()
    }

    fn latest_events(&self) -> usize {
        self.passes.iter().map(|pass| if let Operator::Since(since) = &pass.operator { since.len() } else { 0 }).sum()
    }

    pub fn mark_names(&self, is_used: &mut [bool]) {
        let Some(Loaded { memory, .. }) = &self.loaded else { return };
        memory.for_each_value(&mut |value| {
            if let Constant::Element(name) = value {
                is_used[*name as usize] = true;
            }
        });
        for pass in &self.passes {
            match &pass.operator {
                Operator::Since(since) => since.mark_names(is_used),
                Operator::Total(total) => total.mark_names(is_used),
            }
        }
        for check in &self.checks {
            if let Body::Response(response) = &check.body {
                response.mark_names(is_used);
            }
        }
    }

    /// Whether it can take the rows of the chunk.
    pub fn prepare(&mut self, engine: &mut Engine, chunk: &Chunk) -> bool {
        if self
            .loaded
            .as_ref()
            .is_some_and(|loaded| loaded.scale != chunk.scale || self.latest_events() > loaded.thin_at)
        {
            self.unload(engine);
        }
        let has_room = |pass: &mut Pass| match &mut pass.operator {
            Operator::Total(total) => total.make_room(&chunk.columns[total.term][..chunk.rows]),
            Operator::Since(_) => true,
        };
        (self.is_loaded() || self.load(engine, chunk.cases[0], chunk.scale).is_some())
            && self.open_requests() + self.checks.len() * chunk.rows <= engine.most_obligations
            && self.passes.iter_mut().all(has_room)
    }

    /// The case keeps its memory until all of it has been read.
    fn load(&mut self, engine: &mut Engine, case: u32, scale: Scale) -> Option<()> {
        let (remembered, times, plan) = (engine.remembered.as_mut()?, self.times(scale), &*self.plan);
        let memory = remembered
            .cases
            .get(case as usize)?
            .as_deref()
            .filter(|memory| memory.history.position() == engine.cases.events(case))?;
        for pass in &mut self.passes {
            match &mut pass.operator {
                Operator::Since(since) => since.load(&memory.history, times)?,
                Operator::Total(total) => total.load(&memory.history, scale, times)?,
            }
        }
        let facts = &|symbol: SymbolId, arguments: &[Constant]| engine.database.fact(symbol, arguments);
        for check in &mut self.checks {
            if let Body::Response(response) = &mut check.body {
                remembered
                    .tracker
                    .is_always_servable(plan, memory, check.rule, response.until, facts)
                    .then(|| response.clear())?;
            }
        }
        for (number, rule) in memory.rules.iter().enumerate() {
            let mut open = Vec::from_iter(rule.obligations.iter().flat_map(|obligations| obligations.all()));
            open.sort_by(Obligation::by_age);
            for obligation in open {
                let Pending::Wait(wait) = &obligation.pending else { return None };
                let mut bodies =
                    self.checks.iter_mut().filter(|check| check.rule == number).map(|check| &mut check.body);
                let response = bodies.find_map(|body| {
                    if let Body::Response(response) = body {
                        Some(response).filter(|response| response.until == wait.formula)
                    } else {
                        None
                    }
                });
                response?.load(obligation.from, wait, times)?;
            }
        }
        let mut memory = remembered.replace(case, None)?;
        memory.history.tables.iter_mut().for_each(|table| *table = Default::default());
        memory.rules.iter_mut().for_each(|rule| rule.obligations = None);
        self.loaded = Some(Loaded { case, memory, scale, thin_at: 2 * self.latest_events() + LEAST_GROWTH });
        Some(())
    }

    /// Gives the case its memory back, and returns the size of that.
    pub fn unload(&mut self, engine: &mut Engine) -> usize {
        let Some(Loaded { case, mut memory, scale, .. }) = self.loaded.take() else { return 0 };
        let (plan, times, mut size) = (&*self.plan, self.times(scale), self.open_requests() + self.latest_events());
        for pass in &mut self.passes {
            match &mut pass.operator {
                Operator::Since(since) => since.unload(plan, &mut memory.history, times),
                Operator::Total(total) => {
                    size += total.len();
                    total.unload(plan, &mut memory.history, scale, times);
                }
            }
        }
        memory.history.sweep_if_due(plan);
        let time = memory.history.rows.last().map_or(Rat::ZERO, |last| last.time.clone());
        for check in &mut self.checks {
            let (Body::Response(response), rule) = (&mut check.body, &mut memory.rules[check.rule]) else { continue };
            for obligation in
                response.obligations(times).filter(|_| plan.rules[check.rule].reports_each || !rule.is_lost)
            {
                rule.obligations.get_or_insert_default().insert(
                    plan,
                    &plan.rules[check.rule],
                    obligation,
                    [Recheck::Never, Recheck::Never],
                    (&time, None),
                );
            }
            response.clear();
        }
        engine.remembered.as_mut().map(|remembered| remembered.replace(case, Some(memory)));
        engine.set_stale(case, true);
        size
    }

    /// Takes the rows of a chunk, which the compiled monitor has just taken.
    pub fn take(
        &mut self,
        engine: &mut Engine,
        (recipe, chunk): (&Recipe, &mut Chunk),
        variables: &[NodeId],
        observer: &mut impl Observer,
    ) -> Result<()> {
        let (plan, scale, position, time_scale) =
            (&*self.plan, chunk.scale, chunk.ages[0] as u64 + 1, self.times(chunk.scale));
        let Some(Loaded { case, memory, .. }) = &mut self.loaded else { return Ok(()) };
        let times = plan
            .spec
            .clock
            .map_or_else(|| chunk.ages.map(|age| age + 1), |clock| chunk.columns[variables[clock.var as usize]]);
        let times = &times[..chunk.rows];
        for pass in &mut self.passes {
            let (rows, mut found) = (Rows { columns: &chunk.columns, scale, times, position }, [0; ROWS]);
            match &mut pass.operator {
                Operator::Since(since) => since.take(&rows, too_far(&pass.limit, time_scale), &mut found),
                Operator::Total(total) => total.take(&rows, too_far(&pass.limit, time_scale), &mut found),
            }
            chunk.columns[pass.found] = found;
        }
        chunk.compute_all(recipe, &recipe.schedule.last);
        let (rows, mut violations) = (Rows { columns: &chunk.columns, scale, times, position }, Vec::new());
        for check in &mut self.checks {
            let (is_lost, reports_each) = (&mut memory.rules[check.rule].is_lost, plan.rules[check.rule].reports_each);
            let mut fail = |row: usize, from: u64, values: &dyn Fn() -> Vec<_>| {
                *is_lost = true;
                violations.extend(reports_each.then(|| {
                    (row, Violation { rule: check.rule, from, verdict: Verdict::PermanentlyViolated, values: values() })
                }));
            };
            match &mut check.body {
                Body::Present { holds, shown } => {
                    let value = |&(name, node): &(u32, NodeId), row: usize| {
                        (name, constant(rows.columns[node][row], plan.spec.frozen[name as usize].ty, scale))
                    };
                    for row in (0..times.len()).filter(|&row| rows.columns[*holds][row] == 0) {
                        fail(row, position + row as u64, &|| shown.iter().map(|shown| value(shown, row)).collect());
                    }
                }
                Body::Response(response) => {
                    let (names, key) = (&plan.free[response.until as usize], response.asked.clone());
                    response.take(&rows, too_far(&check.limit, time_scale), |row, from, asked| {
                        fail(row, from, &|| names.iter().copied().zip(key.values(asked)).collect())
                    });
                    if *is_lost && !reports_each {
                        response.clear();
                    }
                }
            }
        }
        for (row, &time) in times.iter().enumerate().skip(times.len().saturating_sub(plan.lookback + 1)) {
            let given = variables
                .iter()
                .zip(&plan.spec.variables)
                .take(plan.given_variables)
                .map(|(&node, variable)| constant(rows.columns[node][row], variable.ty, scale));
            let (position, time) = (position + row as u64, time_scale.number(time));
            let values = given.chain(plan.spec.clock.is_none().then(|| Constant::Number(time.clone()))).collect();
            memory.history.rows.push(Arc::new(Row { position, time, values }));
        }
        let surplus = memory.history.rows.len().saturating_sub(plan.lookback + 1);
        memory.history.rows.drain(..surplus);
        violations.sort_by_key(|(row, violation)| (*row, violation.rule));
        report(engine, *case, position, violations, observer)
    }
}

/// Tells the observer of each violation as of its own event.
fn report(
    engine: &mut Engine,
    case: u32,
    position: u64,
    violations: Vec<(usize, Violation)>,
    observer: &mut impl Observer,
) -> Result<()> {
    let count = engine.cases.count(case);
    let told = violations.into_iter().try_for_each(|(row, violation)| {
        engine.cases.replace_count(case, (position + row as u64) as i64);
        if let Some(remembered) = &mut engine.remembered {
            remembered.tracker.violations.clear();
            remembered.tracker.violations.push(violation);
        }
        observer.stepped(engine, case, false)
    });
    engine.cases.replace_count(case, count);
    told
}
