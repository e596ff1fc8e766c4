//! Finds integer solutions, once the simplex has found a real one.
//!
//! If the simplex gives the integer `x` the value 1.5, branch and bound tries `x <= 1` and then `x >= 2`. That is quick
//! on most problems, but it need not end. With `1 <= 3x - 3y + z <= 2` and `z = 0` there is no integer solution, yet
//! however far it branches, some branch has another fractional one.
//!
//! The Omega test always ends, but can be slow. So the two methods take turns, and each round allows three times as much
//! work as the one before.

use super::omega::{self, OmegaConstraint, Sign};
use super::simplex::{BoundOrigin, DeltaRational, Side, Simplex, Var};
use crate::logic::{Budget, Exhausted, Linear, Rat};

const DEEPEST_BRANCH: usize = 200;

/// Bounds that no whole numbers meet, if there are such.
type Refutation = Result<Option<Vec<BoundOrigin>>, Exhausted>;

/// Makes every integer variable whole, or returns bounds under which that is impossible.
pub fn check(simplex: &mut Simplex, budget: &Budget) -> Refutation {
    let mut allowance = 2_000u64;
    while fractional(simplex).is_some() {
        let methods: [fn(&mut Simplex, &Budget) -> Refutation; 2] =
            [|simplex, share| branch(simplex, 0, share), eliminate];
        for method in methods {
            let granted = allowance.min(budget.left());
            let share = budget.sibling(granted);
            let outcome = method(simplex, &share);
            budget.spend((granted - share.left()) as usize)?;
            if let Some(conflict) =
                outcome.unwrap_or(None).map_or_else(|| simplex.check(budget), |found| Ok(Some(found)))?
            {
                return Ok(Some(conflict));
            }
        }
        allowance = allowance.saturating_mul(3);
    }
    Ok(None)
}

/// A variable that should be whole and is not; one with both bounds if there is such.
fn fractional(simplex: &Simplex) -> Option<Var> {
    let candidates = simplex.variables.iter().enumerate().filter(|(_, variable)| {
        variable.is_int
            && variable.definition.is_none()
            && !(variable.value.real.is_integer() && variable.value.delta.is_zero())
    });
    candidates.min_by_key(|(_, variable)| variable.bounds.iter().any(Option::is_none)).map(|(var, _)| var)
}

fn branch(simplex: &mut Simplex, depth: usize, budget: &Budget) -> Refutation {
    budget.spend(8 + simplex.variables.len() / 4)?;
    if let Some(conflict) = simplex.check(budget)? {
        return Ok(Some(conflict));
    }
    let Some(var) = fractional(simplex) else { return Ok(None) };
    if depth == DEEPEST_BRANCH {
        return Err(Exhausted);
    }
    let value = &simplex.variables[var].value;
    let below = if value.delta.is_negative() { value.real.ceil() - Rat::ONE } else { value.real.floor() };
    let mut cases = [(Side::Upper, below.clone()), (Side::Lower, &below + Rat::ONE)];
    if below.is_negative() {
        cases.reverse();
    }
    let mut reasons = Vec::new();
    for (side, bound) in cases {
        let checkpoint = simplex.checkpoint();
        let outcome = match simplex.restrict(var, side, DeltaRational::exact(bound), BoundOrigin::Branch(depth)) {
            Ok(()) => branch(simplex, depth + 1, budget),
            Err(conflict) => Ok(Some(conflict)),
        };
        simplex.restore(checkpoint);
        match outcome? {
            Some(conflict) if conflict.contains(&BoundOrigin::Branch(depth)) => reasons.extend(conflict),
            settled => return Ok(settled),
        }
    }
    reasons.retain(|&why| why != BoundOrigin::Branch(depth));
    reasons.sort_unstable();
    reasons.dedup();
    Ok(Some(reasons))
}

/// Runs the Omega test on the bounds that are linked to a fractional variable.
fn eliminate(simplex: &mut Simplex, budget: &Budget) -> Refutation {
    let Some(start) = fractional(simplex) else { return Ok(None) };
    let count = simplex.variables.len();
    let form = |var: Var| simplex.variables[var].definition.clone().unwrap_or_else(|| Linear::single(var));
    let mut rest: Vec<Var> =
        (0..count).filter(|&var| simplex.variables[var].bounds.iter().any(Option::is_some)).collect();
    let mut is_linked = vec![false; count];
    let mut tight = Vec::new();
    let mut loose = Vec::new();
    let mut whys = Vec::new();
    is_linked[start] = true;
    loop {
        budget.spend(rest.len())?;
        let joined: Vec<Var> = rest.extract_if(.., |var| form(*var).keys().any(|key| is_linked[key])).collect();
        if joined.is_empty() {
            break;
        }
        for var in joined {
            form(var).keys().for_each(|key| is_linked[key] = true);
            for (bound, direction) in simplex.variables[var].bounds.iter().zip([Rat::MINUS_ONE, Rat::ONE]) {
                let Some(bound) = bound else { continue };
                let sign = if bound.amount.delta.is_zero() { Sign::NotPositive } else { Sign::Negative };
                let sum = form(var).shifted(&-&bound.amount.real).scaled(&direction);
                let side = if bound.amount == simplex.variables[var].value { &mut tight } else { &mut loose };
                side.push(OmegaConstraint { sum, sign, origins: vec![whys.len()] });
                whys.push(bound.why);
            }
        }
    }
    let values = match omega::solve(tight, loose, &|var| simplex.variables[var].is_int, budget)? {
        Ok(values) => values,
        Err(origins) => return Ok(Some(origins.into_iter().map(|origin| whys[origin]).collect())),
    };
    for (var, is_linked) in is_linked.into_iter().enumerate() {
        if let Some(definition) = &simplex.variables[var].definition {
            simplex.variables[var].value = simplex.evaluate(definition);
        } else if is_linked {
            simplex.variables[var].value = DeltaRational::exact(values.get(&var).cloned().unwrap_or_default());
        }
    }
    Ok(None)
}
