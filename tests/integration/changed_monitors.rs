//! A certificate must be able to fail.
//!
//! Each bit of a compiled monitor is changed in turn. Wherever the changed monitor then gives a permanent verdict that is
//! wrong, it must get no certificate, or Z3 must refute one of its claims.
#![cfg(feature = "cli")]

use std::collections::BTreeMap;

use portent::{Error, Loader, Record, Sink, Specification, Verdict};

use crate::certificates::answers_to;

/// The checksum is the preamble's last word, and covers all after it.
const PREAMBLE: usize = 20;

/// The monitor with these bits of one byte flipped, and a checksum that fits.
fn changed(monitor: &[u8], at: usize, bits: u8) -> Vec<u8> {
    let mut changed = monitor.to_vec();
    let mut checksum = flate2::Crc::new();
    changed[at] ^= bits;
    checksum.update(&changed[PREAMBLE..]);
    changed[PREAMBLE - 4..PREAMBLE].copy_from_slice(&checksum.sum().to_le_bytes());
    changed
}

/// Verdicts by case, moment and property. The moments are the case's events, and then the times that pass.
#[derive(Default)]
struct Verdicts {
    all: BTreeMap<(String, usize, String), Verdict>,
    moment: usize,
}

impl Sink for Verdicts {
    fn record(&mut self, record: &Record) -> std::io::Result<()> {
        self.all.insert((record.case.unwrap_or_default().into(), self.moment, record.property.into()), record.verdict);
        Ok(())
    }

    fn failure(&mut self, _: &Error) -> std::io::Result<()> {
        Ok(())
    }

    fn warning(&mut self, _: &str) -> std::io::Result<()> {
        Ok(())
    }
}

struct Trial<'a> {
    rules: Specification,
    facts: &'a str,
    /// The header, and the rows from which every case of three events is made.
    rows: &'a [&'a str],
    /// The times that pass after the last event. If there are any, the column `at` counts the events from 1.
    times: &'a [&'a str],
}

impl Trial<'_> {
    fn verdicts(&self, rules: &Specification) -> Option<Verdicts> {
        let mut session = rules.session().ok()?;
        let mut verdicts = Verdicts::default();
        session.add_facts(self.facts).ok()?;
        let (header, rows) = self.rows.split_first().unwrap();
        for case in 0..rows.len().pow(3) {
            for event in 0..3 {
                let row = rows[case / rows.len().pow(event) % rows.len()];
                let at = (event + 1).to_string();
                let cells = header.split(',').zip(row.split(',')).chain([("at", &*at)]);
                let Ok(found) = session.step(&case.to_string(), cells) else { break };
                let places = rules.properties().map(|property| (case.to_string(), event as usize, property.into()));
                verdicts.all.extend(places.zip(found.iter().copied()));
            }
        }
        for (time, moment) in self.times.iter().zip(3..) {
            verdicts.moment = moment;
            _ = session.pass_time(*time, &mut verdicts);
        }
        Some(verdicts)
    }

    /// Some changed monitors must be refused, and at least so many must be refuted by Z3.
    #[track_caller]
    fn assert_no_wrong_monitor_passes(&self, least_refuted: usize) {
        let monitor = self.rules.compile().unwrap().as_bytes().to_vec();
        let load = |bytes: Vec<u8>| Loader::new().from_bytes("changed.pmon", bytes).ok();
        let original = load(monitor.clone()).unwrap();
        assert!(answers_to(&original.certify().unwrap()).iter().all(|answer| answer == "unsat"));
        let right = self.verdicts(&original).unwrap().all;
        let is_wrong = |((case, moment, property), found): (&(String, usize, String), &Verdict)| {
            // Passing time gives a record only where it changes the verdict.
            let earliest = (*moment).min(2);
            let latest =
                (earliest..=*moment).rev().find_map(|moment| right.get(&(case.clone(), moment, property.clone())));
            found.is_permanent() && latest.is_some_and(|right| right != found)
        };
        let mut refused = 0;
        let mut refuted = 0;
        for (at, bit) in (PREAMBLE..monitor.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
            let Some(rules) = load(changed(&monitor, at, 1 << bit)) else { continue };
            if !self.verdicts(&rules).is_some_and(|verdicts| verdicts.all.iter().any(is_wrong)) {
                continue;
            }
            match rules.certify() {
                Ok(script) => {
                    assert!(answers_to(&script).contains(&"sat".into()), "bit {bit} of byte {at}");
                    refuted += 1;
                }
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 0 && refuted >= least_refuted, "{refused} refused, {refuted} refuted");
    }
}

fn rules(text: &str) -> Specification {
    Specification::parse(text).unwrap()
}

#[test]
#[ignore = "needs z3"]
fn conditions_and_an_assumption() {
    let rules = rules("var x: int assume x >= wprev(x) - 1 property p: G x >= wprev(x) & F x = 10");
    Trial { rules, facts: "", rows: &["x", "9", "10", "11"], times: &[] }.assert_no_wrong_monitor_passes(30);
}

#[test]
#[ignore = "needs z3"]
fn a_deadline_and_its_timer() {
    let rules = rules(r#"var op: string var at: int clock at property p: G (op = "ask" -> F[<= 2] op = "answer")"#);
    let rows = &["op", "ask", "answer", "other"];
    Trial { rules, facts: "", rows, times: &["4", "5", "6"] }.assert_no_wrong_monitor_passes(30);
}

#[test]
#[ignore = "needs z3"]
fn defaults_a_let_and_the_end_of_a_case() {
    let text = r#"var x: int default 1 var on: bool hold true var bad: bool from "s" matches "b"
        let total: int = prev(total, 0) + (if on then x else 0) assume x >= 0 property p: G (total <= 3 & !bad)"#;
    let rules = rules(text).close_when("x = 2").unwrap();
    let rows = &["x,on,s", ",,a", "2,true,c", "3,false,a", "0,,b"];
    Trial { rules, facts: "", rows, times: &[] }.assert_no_wrong_monitor_passes(30);
}

#[test]
#[ignore = "needs z3"]
fn facts_an_axiom_and_all_properties_together() {
    let text = "sort T fun size(T): int rel near(T, T) fun hub(T): T var t: T axiom forall u: T. size(u) >= 1
        property p: F size(t) < 1 | G near(t, hub(t)) property q: F size(t) + size(hub(t)) > 4";
    let facts = "size(a) = 1\nsize(b) = 2\nsize(c) = 3\nhub(a) = b\nhub(b) = c\nhub(c) = a\nnear(a, b)\nnear(b, c)";
    let rows = &["t", "a", "b", "c"];
    Trial { rules: rules(text).together(), facts, rows, times: &[] }.assert_no_wrong_monitor_passes(30);
}
