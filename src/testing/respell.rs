//! Prints a parsed formula again, in the language's other spellings.

use crate::logic::{Aggregate, ExprId, Interval, Limit, Op, Spec, Type, quote};

pub fn respell(spec: &Spec, id: ExprId) -> String {
    let expr = spec.expr(id);
    let args: Vec<String> = expr.args.iter().map(|&arg| respell(spec, arg)).collect();
    let infix = |sign: &str| format!("({})", args.join(&format!(" {sign} ")));
    let prefix = |word: &str| format!("({word} {})", args[0]);
    let call = |name: &str| if args.is_empty() { name.into() } else { format!("{name}({})", args.join(", ")) };
    let strength = |strong: &bool, words: [&'static str; 2]| words[usize::from(!strong)];
    match &expr.op {
        Op::Bool(truth) => strength(truth, ["True", "False"]).into(),
        Op::Number(number) => format!("({number})"),
        Op::Element(name) if expr.ty != Type::STRING && !spec.members(expr.ty).is_empty() => {
            spec.names[*name as usize].clone()
        }
        Op::Element(name) => quote(&spec.names[*name as usize]),
        Op::Var(var) => spec.variables[*var as usize].name.clone(),
        Op::Function(_) | Op::Quantifier { .. } | Op::OverList(..) => unreachable!("these rules read no documents"),
        Op::Bound => unreachable!("properties have no bound variable"),
        Op::Apply(symbol) => call(&spec.symbols[*symbol as usize].name),
        Op::Not => prefix("not"),
        Op::And => infix("&&"),
        Op::Or => infix("∨"),
        Op::Implies => infix("implies"),
        Op::Iff => infix("↔"),
        Op::If => format!("(if {} then {} else {})", args[0], args[1], args[2]),
        Op::Compare(comparison) => infix(["==", "≠", "<", "≤", ">", "≥"][*comparison as usize]),
        Op::In => format!("({} in {{{}}})", args[0], args[1..].join(", ")),
        Op::Add => infix("+"),
        Op::Scale(factor) => format!("({} * ({factor}))", args[0]),
        Op::Mod(divisor) => format!("({} mod {divisor})", args[0]),
        Op::Div(divisor) => format!("({} div {divisor})", args[0]),
        Op::Floor => call("floor"),
        Op::Abs => call("abs"),
        Op::Min => call("min"),
        Op::Max => call("max"),
        Op::Prev { strong } => call(strength(strong, ["prev", "wprev"])),
        Op::PrevOr => call("prev"),
        Op::Next { strong } => call(strength(strong, ["next", "wnext"])),
        Op::Tomorrow { strong } => prefix(strength(strong, ["X[!]", "weak_next"])),
        Op::Yesterday { strong } => prefix(strength(strong, ["yesterday", "weak_yesterday"])),
        Op::Eventually => prefix("eventually"),
        Op::Always => prefix("always"),
        Op::Once => prefix("once"),
        Op::Historically => prefix("historically"),
        Op::Until => infix("until"),
        Op::WeakUntil => infix("weak_until"),
        Op::Release => infix("release"),
        Op::Since => infix("since"),
        Op::UntilWithin(interval) => infix(&format!("until{}", bound(interval))),
        Op::SinceWithin(interval) => infix(&format!("since{}", bound(interval))),
        Op::Frozen(name) => format!("frozen{name}"),
        Op::With(names) | Op::WithTerm(names) => {
            let bindings: Vec<String> =
                names.iter().zip(&args).map(|(name, term)| format!("frozen{name} = {term}")).collect();
            format!("(with {}: {})", bindings.join(", "), args[names.len()])
        }
        Op::Aggregate(kind, interval) => {
            let kept = match kind {
                Aggregate::Count => 1..2,
                Aggregate::Sum | Aggregate::Distinct => 0..2,
                _ => 0..3,
            };
            format!("{}{}({})", format!("{kind:?}").to_lowercase(), bound(interval), args[kept].join(", "))
        }
    }
}

fn bound(Interval { low, high }: &Interval) -> String {
    let limit = |sign: &str, limit: &Limit| format!("{sign}{} {}", if limit.is_strict { "" } else { "=" }, limit.value);
    format!("[{}{}]", limit(">", low), high.as_ref().map_or(String::new(), |high| format!(", {}", limit("<", high))))
}
