//! Picks events that meet all obligations, or that violate one. A rehearsal decides whether they do.
//!
//! Obligations are met one at a time, the most urgent first, each from the state that the last one left. Where the
//! event that a wait asks for is not enough, up to two others come before it, or one other again and again with new names.

use super::moves::{Filling, Guess, fillings};
use super::rehearsal::{Rehearsal, RehearsalSetup};
use crate::exec::{Pending, Wait};
use crate::logic::{Aggregate, Constant, ExprId, IdMap, Op, Rat, Spec};
use crate::plan::{Part, Role, Stream, linear_form};
use crate::words::Word;

/// A repeated event is tried up to so many times in a row, as far as the work allows.
const MOST_REPEATS: usize = 1 << 20;
/// Pairs of preparing events are drawn from the first so many streams.
const MOST_IN_PAIRS: usize = 8;

/// The events that are tried for one wait: those that feed these streams, and then the one that it asks for.
#[derive(Clone, PartialEq)]
struct Recipe {
    preparations: Vec<usize>,
    is_repeated: bool,
    /// The place of the filling among those of the wait.
    filling: usize,
}

/// The streams of the rule that an event can add to. Those inside `formula` come first.
fn feedable_streams<'a>(setup: &RehearsalSetup<'a>, formula: ExprId) -> Vec<&'a Stream> {
    let plan = &setup.code.plan;
    let inside = plan.spec.reachable([formula]);
    let of_rule = plan.streams.all.iter().filter(|stream| setup.rule.exprs.binary_search(&stream.operator).is_ok());
    let mut streams = Vec::from_iter(of_rule);
    streams.sort_by_key(|stream| !inside.contains(&stream.operator));
    streams
}

fn adds_up(stream: &Stream) -> bool {
    matches!(stream.role, Role::Aggregate(Aggregate::Count | Aggregate::Sum | Aggregate::Distinct))
}

/// An event like `main` that belongs to a stream. It is the one with this number among such events in a row.
fn preparation<'a>(main: &Guess<'a>, stream: &Stream, count: usize) -> Guess<'a> {
    let mut guess = main.like();
    if let (Role::Aggregate(Aggregate::Distinct), Some(term)) = (stream.role, stream.term) {
        guess.renew(term, count);
    }
    guess.make(stream.condition.0, stream.condition.1);
    guess
}

fn always_parts<'a>(setup: &RehearsalSetup<'a>, includes_new: bool) -> impl Iterator<Item = &'a Part> {
    setup.rule.parts.iter().filter(move |part| part.is_always && includes_new)
}

/// Runs the events of a stream again and again, and tries `finish` on a copy whenever their number has doubled.
fn repeat(
    setup: &RehearsalSetup,
    mut rehearsal: Rehearsal,
    (main, stream): (&Guess, &Stream),
    mut run: impl FnMut(&mut Rehearsal, &Guess) -> Option<bool>,
    finish: impl Fn(Rehearsal) -> Option<Rehearsal>,
) -> Option<Rehearsal> {
    // A count is mostly compared with a constant of the rule, so there is no use in going far past the largest.
    let spec = &setup.code.plan.spec;
    let constant =
        |&id: &ExprId| if let Op::Number(number) = &spec.expr(id).op { number.abs().ceil().to_i64() } else { None };
    let largest = setup.rule.exprs.iter().filter_map(constant).max().unwrap_or(0).min(MOST_REPEATS as i64) as usize;
    for count in 1..=(largest + 2).next_power_of_two() {
        if run(&mut rehearsal, &preparation(main, stream, count))? {
            return Some(rehearsal);
        }
        if count.is_power_of_two()
            && let Some(finished) = finish(rehearsal.fork(setup)?)
        {
            return Some(finished);
        }
    }
    None
}

/// Goes on until the conjunction of what is pending holds, and with `includes_new` all that the further events start.
pub fn meet_all(setup: &RehearsalSetup, mut rehearsal: Rehearsal, includes_new: bool) -> Option<Rehearsal> {
    // What has served a wait mostly serves the next for the same formula too.
    let mut last_recipes = IdMap::<ExprId, Recipe>::default();
    while !rehearsal.holds() {
        let mut waits = urgent_waits(setup, &rehearsal).into_iter();
        rehearsal = waits.find_map(|wait| serve(setup, &rehearsal, wait, includes_new, &mut last_recipes))?;
    }
    Some(rehearsal)
}

/// The first time within the bound of a wait, or just after it.
fn beginning(setup: &RehearsalSetup, wait: &Wait) -> Option<Word> {
    let code = setup.code;
    let low = &setup.code.interval(wait.formula)?.low;
    let margin = match code.interval(wait.formula)?.high.as_ref().filter(|_| low.is_strict) {
        Some(high) => ((&high.value - &low.value) / Rat::int(1000)).min(Rat::ONE),
        None => Rat::int(low.is_strict.into()),
    };
    Some(code.numbers.add(wait.start()?, code.numbers.word(&(&low.value + margin))))
}

/// The waits of the most urgent conjunct that does not hold, the most urgent first. Serving any of them may help.
fn urgent_waits<'r>(setup: &RehearsalSetup, rehearsal: &'r Rehearsal) -> Vec<&'r Wait> {
    // Words that are no counts of units are not in the order of their numbers, which only makes the guess worse.
    let urgency = |wait: &&Wait| {
        let Some(interval) = setup.code.interval(wait.formula) else { return (Word::whole(i64::MIN), Word::ZERO) };
        let begins = if interval.admits_zero() { None } else { beginning(setup, wait) };
        let ends =
            interval.high.as_ref().map(|high| setup.code.numbers.add(wait.start, setup.code.numbers.word(&high.value)));
        (begins.map_or(rehearsal.earliest(), |begins| begins.max(rehearsal.earliest())), ends.unwrap_or(Word::NONE))
    };
    let unmet = |pending: &'r Pending| Vec::from_iter(pending.waits().into_iter().filter(|wait| wait.truth));
    let failing = rehearsal.pending.iter().filter(|pending| !pending.holds_now()).map(unmet);
    let mut waits = failing.min_by_key(|waits| waits.iter().map(urgency).min()).unwrap_or_default();
    // Of the waits of one obligation, that for an inner formula is the nearer to its end.
    waits.sort_by_key(|wait| (urgency(wait).0, wait.formula));
    waits
}

/// The rehearsal after some events that move a wait on, and make nothing false.
fn serve(
    setup: &RehearsalSetup,
    rehearsal: &Rehearsal,
    wait: &Wait,
    includes_new: bool,
    last_recipes: &mut IdMap<ExprId, Recipe>,
) -> Option<Rehearsal> {
    let target = *setup.code.plan.spec.expr(wait.formula).args.last()?;
    let streams = feedable_streams(setup, target);
    let fillings = fillings(setup, Some(wait));
    let run = |rehearsal: &mut Rehearsal, guess: &Guess| {
        rehearsal.run(setup, &guess.cells, always_parts(setup, includes_new)).filter(|()| !rehearsal.is_lost)
    };
    let holder = rehearsal.pending.iter().find(|pending| pending.waits().contains(&wait))?;
    let has_moved = |rehearsal: &Rehearsal| !rehearsal.pending.contains(holder);
    let follow = |recipe: &Recipe| {
        let mut rehearsal = rehearsal.fork(setup)?;
        let filling = *fillings.get(recipe.filling)?;
        let mut main = Guess::blank(setup, filling).with_frozen(wait);
        main.make(target, true);
        let begins = beginning(setup, wait).filter(|&begins| begins > rehearsal.earliest());
        begins.into_iter().for_each(|begins| rehearsal.wait_until(setup, begins));
        // Without a clock, only events let time pass.
        while begins.is_some_and(|begins| begins > rehearsal.earliest()) {
            run(&mut rehearsal, &Guess::blank(setup, filling))?;
        }
        let finish = |mut rehearsal: Rehearsal| run(&mut rehearsal, &main).map(|()| rehearsal).filter(has_moved);
        if recipe.is_repeated {
            let run = |rehearsal: &mut Rehearsal, guess: &Guess| run(rehearsal, guess).map(|()| has_moved(rehearsal));
            return repeat(setup, rehearsal, (&main, streams[recipe.preparations[0]]), run, finish);
        }
        recipe
            .preparations
            .iter()
            .try_for_each(|&stream| run(&mut rehearsal, &preparation(&main, streams[stream], 0)))?;
        finish(rehearsal)
    };
    let singles = (0..streams.len()).map(|stream| (vec![stream], false));
    let few = 0..streams.len().min(MOST_IN_PAIRS);
    let pairs = few.clone().flat_map(|first| {
        few.clone().filter(move |&second| second != first).map(move |second| (vec![first, second], false))
    });
    let repeated = (0..streams.len()).filter(|&stream| adds_up(streams[stream])).map(|stream| (vec![stream], true));
    let shapes = [(Vec::new(), false)].into_iter().chain(singles).chain(repeated).chain(pairs);
    let recipes = shapes.flat_map(|(preparations, is_repeated)| {
        (0..fillings.len()).map(move |filling| Recipe { preparations: preparations.clone(), is_repeated, filling })
    });
    let recipes = last_recipes.get(&wait.formula).cloned().into_iter().chain(recipes);
    let (recipe, served) = recipes
        .take_while(|_| setup.units_left() > 0)
        .find_map(|recipe| follow(&recipe).map(|served| (recipe, served)))?;
    last_recipes.insert(wait.formula, recipe);
    Some(served)
}

/// Goes on until an obligation that a further event starts for this part does not hold.
pub fn violate(setup: &RehearsalSetup, rehearsal: &Rehearsal, part: &Part) -> Option<Rehearsal> {
    let spec = &setup.code.plan.spec;
    let inside = spec.reachable([part.body]);
    let mut streams = feedable_streams(setup, part.body);
    streams.retain(|stream| inside.contains(&stream.operator));
    let run = |rehearsal: &mut Rehearsal, guess: &Guess| {
        rehearsal.run(setup, &guess.cells, [part].into_iter()).map(|()| !rehearsal.holds())
    };
    let with_filling = |filling: Filling| {
        let mut main = Guess::blank(setup, filling);
        main.make(part.body, !part.truth);
        // The event itself, and after it one that a `G` of the part forbids, or a blank one for an `X`.
        let forbidden = setup.rule.untils.iter().filter(|&&(until, truth)| !truth && inside.contains(&until));
        let mut sequels = Vec::from_iter(forbidden.map(|&(until, _)| {
            let mut sequel = main.like();
            sequel.make(spec.expr(until).args[1], true);
            sequel
        }));
        sequels.extend(spec.expr(part.body).uses.future.then(|| Guess::blank(setup, filling)));
        let finish = |mut rehearsal: Rehearsal| {
            if run(&mut rehearsal, &main)? {
                return Some(rehearsal);
            }
            sequels.iter().find_map(|sequel| {
                let mut longer = rehearsal.fork(setup)?;
                run(&mut longer, sequel)?.then_some(longer)
            })
        };
        finish(rehearsal.fork(setup)?).or_else(|| {
            streams.iter().find_map(|&stream| {
                let mut prepared = rehearsal.fork(setup)?;
                if adds_up(stream) {
                    return repeat(setup, prepared, (&main, stream), run, finish);
                }
                if run(&mut prepared, &preparation(&main, stream, 0))? { Some(prepared) } else { finish(prepared) }
            })
        })
    };
    // Large numbers reach a limit on a sum at once, where zeros would be repeated in vain.
    let mut fillings = fillings(setup, None);
    fillings.sort_by_key(|filling| {
        filling.number == Word::ZERO && streams.iter().any(|stream| stream.role == Role::Aggregate(Aggregate::Sum))
    });
    fillings.into_iter().find_map(with_filling)
}

/// Whether events that violate a part after one trace, and after a long pause, do so after any trace.
///
/// That is so if nothing looks past the pause. Each stream of the part must have an upper limit, or be filed under a
/// name that is new in all these events. Nothing may step back to an earlier event, or read the clock, except for the
/// assumption that the clock rises by at least so much, which a longer pause keeps too.
pub fn is_independent_of_the_past(setup: &RehearsalSetup, part: &Part, events: &[(Vec<Constant>, Rat)]) -> bool {
    let plan = &setup.code.plan;
    let spec = &plan.spec;
    let assumptions = spec.assumptions.iter().map(|rule| rule.body).filter(|&body| !is_least_step(spec, body));
    // A rule of a column may step back, to say that the same text gives the same values. So such a column is left out.
    let read = spec.reachable(
        assumptions.chain([part.body]).chain(spec.variables.iter().filter_map(|variable| variable.row_rule)),
    );
    let looks_back = |&id: &ExprId| match spec.expr(id).op {
        Op::Prev { .. } | Op::PrevOr | Op::Yesterday { .. } => true,
        Op::Var(var) => var == plan.distance,
        _ => false,
    };
    let is_always_new = |term: ExprId| {
        match spec.expr(term).op {
        Op::Var(var) => events.iter().all(|(cells, _)| matches!(cells.get(var as usize), Some(&Constant::Element(name)) if name >= Constant::ANONYMOUS)),
        _ => false,
    }
    };
    // Each frozen name gets its value from a `with`, which is read at one of these events if the part is.
    let binds_new = |name| {
        read.iter().map(|&id| spec.expr(id)).any(|expr| match &expr.op {
            Op::With(names) | Op::WithTerm(names) => {
                names.iter().zip(&expr.args).any(|(&bound, &term)| bound == name && is_always_new(term))
            }
            _ => false,
        })
    };
    let is_cut_off = |stream: &Stream| {
        let has_new_key = stream.trigger.keys.iter().any(|&(name, _)| binds_new(name));
        // A breaker counts only after an anchor, and no anchor of the past is seen.
        stream.role == Role::Breaker || has_new_key || stream.interval.high.is_some() && spec.clock.is_some()
    };
    let mut streams = plan.streams.all.iter().filter(|stream| read.binary_search(&stream.operator).is_ok());
    !read.iter().any(looks_back) && streams.all(is_cut_off)
}

/// Whether an assumption has the form `at >= wprev(at) + 5`, or `at > wprev(at)`.
fn is_least_step(spec: &Spec, assumption: ExprId) -> bool {
    use crate::logic::Comparison::{AtLeast, AtMost, Greater, Less};
    let (expr, Some(clock)) = (spec.expr(assumption), spec.clock) else { return false };
    let sign = match expr.op {
        _ if assumption == clock.assumption => return true,
        Op::Compare(Greater | AtLeast) => Rat::ONE,
        Op::Compare(Less | AtMost) => Rat::MINUS_ONE,
        _ => return false,
    };
    let is_clock = |id: ExprId| spec.expr(id).op == Op::Var(clock.var);
    let is_clock_before = |id: ExprId| matches!(spec.expr(id).op, Op::Prev { .. }) && is_clock(spec.expr(id).args[0]);
    let mut sum = linear_form(spec, vec![(sign.clone(), expr.args[0]), (-sign, expr.args[1])]);
    sum.retain(|&(_, term)| !matches!(spec.expr(term).op, Op::Number(_)));
    matches!(&sum[..], [(later, now), (earlier, before)] if is_clock(*now) && is_clock_before(*before) && later.is_positive() && *later == -earlier)
}
