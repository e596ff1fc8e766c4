//! Claims in SMT-LIB from which it follows that a permanent verdict is right.
//!
//! `premises` writes what the proof takes for granted, and `properties` the proof for each property. `terms` and
//! `signature` spell a program's operands and a specification's names.

mod premises;
mod properties;
mod signature;
mod terms;

use std::fmt::Write;

use crate::logic::Spec;
use crate::monitor::Example;
use crate::program::typed::{Evidence, Support, TypedProgram};
use crate::runtime::Verdict;
use signature::{Signature, comment, symbols_for};
use terms::Terms;

/// What a certificate is written from.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The program that is checked. Nothing in it is trusted.
    pub monitor: &'a TypedProgram,
    /// One that was just built from the specification, with the same states and as many rules.
    pub specified: &'a TypedProgram,
    pub evidence: &'a Evidence,
    pub example: &'a Example,
    pub spec: &'a Spec,
    pub text: &'a str,
    pub purpose: Purpose<'a>,
}

/// What the program stands for.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// It is the specification's monitor. The scripts for so many obligations follow, and these are left out.
    Monitor { obligations: usize, left_out: &'a [String] },
    /// Its one property is an obligation of a rule that remembers, and its first event is the last one of a case.
    Obligation { description: &'a str, earlier_events: u32, includes_older: bool },
}

struct Script<'a> {
    subject: Subject<'a>,
    signature: Signature<'a>,
    /// The terms of the subject's three codes.
    monitor: Terms<'a>,
    specified: Terms<'a>,
    automaton: Terms<'a>,
    claims: String,
}

/// `None` if the monitor has code that no compiler writes, and whose meaning the script would miss.
pub fn certificate(subject: Subject) -> Option<String> {
    let mut script = Script {
        subject,
        signature: Signature::new(subject.spec),
        monitor: Terms::new(&subject.monitor.code, "monitor."),
        specified: Terms::new(&subject.specified.code, "specification."),
        automaton: Terms::new(&subject.evidence.code, "automaton."),
        claims: String::new(),
    };
    script.define_premises();
    script.claim_consistency();
    if let Purpose::Monitor { .. } = subject.purpose {
        script.claim_rules_of_monitor();
    }
    script.assert_database();
    let names = subject.monitor.properties.iter().map(|row| if row.name.is_empty() { "part" } else { &row.name });
    for (property, name) in symbols_for(names).iter().enumerate() {
        script.add_property(property, name);
    }
    if script.monitor.is_ill_formed {
        return None;
    }
    let mut whole = match subject.purpose {
        Purpose::Monitor { obligations, left_out } => comment(&preface(subject, obligations, left_out)),
        Purpose::Obligation { description, .. } => {
            let about = "Its frozen values and the start of its bound are constants of the database.";
            format!("\n; {}\n{}(reset)", "=".repeat(100), comment(&format!("An obligation of {description}.\n{about}")))
        }
    };
    whole += "\n(set-logic ALL)\n\n; The verdicts.\n";
    Verdict::ALL.iter().for_each(|&verdict| _ = writeln!(whole, "(define-fun {verdict} () Int {})", verdict as u8));
    whole += "(define-fun is-permanent ((verdict Int)) Bool (or (= verdict PS) (= verdict PV)))\n";
    whole += "(define-fun is-satisfied ((verdict Int)) Bool (or (= verdict PS) (= verdict CS) (= verdict S?)))\n";
    whole += &script.signature.declarations();
    whole += "\n; Terms that are too long to repeat.\n";
    let definitions = [script.specified.definitions, script.monitor.definitions, script.automaton.definitions];
    Some(whole + &definitions.concat() + &script.claims)
}

fn preface(subject: Subject, obligations: usize, left_out: &[String]) -> String {
    let version = env!("CARGO_PKG_VERSION");
    let databases = if subject.evidence.facts.is_empty() {
        "every database that meets the axioms"
    } else {
        "those databases that have the facts listed in `has-facts` and meet the axioms"
    };
    let mut gaps = String::new();
    for property in &subject.monitor.properties[subject.monitor.hidden..] {
        _ = match property.support {
            Support::Obligations => {
                writeln!(gaps, "- Any other verdict of `{}`, which has no automaton.", property.name)
            }
            Support::SecondOpinion => {
                writeln!(
                    gaps,
                    "- A verdict of `{}` that only looking ahead at run time makes permanent.",
                    property.name
                )
            }
            Support::Exact | Support::Inexact => Ok(()),
        };
    }
    left_out.iter().for_each(|obligation| _ = writeln!(gaps, "- The condition for an obligation of {obligation}."));
    let of_obligations = match obligations {
        0 => String::new(),
        _ => format!(
            "\nThe {obligations} parts after a (reset) prove the same of the conditions under which a run finds that one \
             obligation\ncan no longer be met, for all its frozen values and starts.\n"
        ),
    };
    let text: String = subject.text.lines().map(|line| format!("    {line}\n")).collect();
    format!(
        "A certificate, written by portent {version}. Check it with `z3 FILE` or `cvc5 --incremental FILE`.

Every (check-sat) in this script must answer unsat. Each asks for a counterexample to the claim above it.

Together the claims prove, for each property with an automaton and over
{databases}:
once the monitor says PS or PV, the automaton gives the same answer on every continuation that meets the assumptions.
{of_obligations}
They do not prove:
{gaps}- What a run proves for one case alone, such as that several obligations cannot all be met.
- That CS or CV can really change.
- That `--report violations` lists the right obligations.
- That each automaton, with the timers that stand for its bounds and aggregates, is its formula's.
- That every row of a log meets `is-row`.

The premises and the automata come from this specification:

{text}"
    )
}

impl Script<'_> {
    fn claim(&mut self, words: &str, premises: &[impl AsRef<str>], conclusion: &str) {
        self.claim_about("", words, premises, conclusion);
    }

    /// A claim with constants of its own.
    fn claim_about(&mut self, declarations: &str, words: &str, premises: &[impl AsRef<str>], conclusion: &str) {
        let premises: String = premises.iter().map(|premise| format!("(assert {})\n", premise.as_ref())).collect();
        let title = comment(&format!("Claim: {words}"));
        _ = write!(
            self.claims,
            "\n{title}(push 1)\n{declarations}{premises}(assert (not {conclusion}))\n(check-sat)\n(pop 1)\n"
        );
    }
}
