//! A service with a lateness on a long log that is out of order: in batches against row by row, and across a restart.

use std::io::Cursor;

use super::bulk::Pieces;
use super::generate::{Generator, long_sequence};
use super::service::Scratch;
use super::sink::Transcript;
use crate::{Advance, Log, Report, Service, Specification};

const DECLARATIONS: &str = "enum Op { a, b, c } var op: Op var user: string var x: int var at: real clock at";

const PROPERTIES: [&str; 5] = [
    "G (op = a -> with u = user: F[<= 12] (op = b & user = u))",
    "G (op = a & x = 3 -> F[< 7.5] (op = c & x = 0))",
    "G (op = b -> with u = user: count[<= 40](op = a & user = u) < 4)",
    "G (op = c & x = 1 -> G[<= 3] (op = b -> x < 3))",
    "G (x = 3 -> x > wprev(x) - 1)",
];

/// Rows that lack a cell, have one that cannot be read, or come far too late. `@` stands for the clock.
const BAD_ROWS: [&str; 6] = [",a,u1,1,@", "k1,,u1,1,@", "k1,d,u1,1,@", "k1,a,u1,1,", "k1,a,u1,1,3", "k1,a,u1,many,@"];

/// No row is more than `disorder` behind the latest. About one in `oddness` is bad.
fn log(generator: &mut Generator, disorder: usize, oddness: usize) -> String {
    let seed = generator.below(256) as u64;
    let cases = generator.pick(&[1, 5, 60]);
    let fractions = generator.pick(&[&[""][..], &["", ".5", ".25"]]);
    let mut below = long_sequence(seed);
    let mut text = "case,op,user,x,at\n".to_string();
    let mut time = 1_000;
    for _ in 0..1_500 {
        time += [0, 0, 1, 1, 2, 9][below(6)] + 40 * usize::from(below(200) == 0);
        let clock = format!("{}{}", time - below(disorder), fractions[below(fractions.len())]);
        text += &match below(oddness) {
            0 => BAD_ROWS[below(BAD_ROWS.len())].replace('@', &clock),
            _ => format!("k{},{},u{},{},{clock}", below(cases), ["a", "b", "c"][below(3)], below(4), below(4)),
        };
        text.push('\n');
    }
    text
}

fn rules(properties: &[&str]) -> Specification {
    let properties = properties.iter().enumerate().map(|(number, rule)| format!("\nproperty p{number}: {rule}"));
    Specification::parse(&(DECLARATIONS.to_string() + &properties.collect::<String>())).expect("the rules parse")
}

/// Checks that the records, the messages and the outcome do not depend on how many rows arrive at once.
pub fn in_batches(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let properties = [generator.pick(&PROPERTIES), generator.pick(&PROPERTIES)];
    let lateness = generator.pick(&[Some("6"), Some("0"), Some("2.5"), Some("400"), None]);
    let mut service = Service::new(&rules(&properties))
        .report(generator.pick(&[Report::Violations, Report::Changes]))
        .max_obligations(generator.pick(&[1_000_000, 1_000_000, 3, 5, 8]));
    service = lateness.into_iter().fold(service, Service::lateness);
    let options = [0; 3].map(|_| generator.below(3) > 0);
    service = if options[0] { service.advance(Advance::Rows) } else { service };
    service = if options[1] { service } else { service.expire("30") };
    service = if options[2] { service.skip_bad_rows() } else { service };
    let disorder = generator.pick(&[1, 3, 8]);
    let oddness = generator.pick(&[100_000, 400, 40]);
    let text = log(&mut generator, disorder, oddness);
    let has_cases = generator.below(3) > 0;
    let [in_batches, one_by_one] = [generator.pick(&[1 << 20, 3_001]), 12].map(|piece| {
        let log = Log::from_reader("log.csv", Pieces(Cursor::new(text.clone().into()), piece)).threads(2);
        let mut transcript = Transcript::default();
        let started = service.clone().start().expect("the options fit the rules");
        let run = started.run(if has_cases { log.case("case") } else { log }, &mut transcript);
        transcript.records.push(format!("{:?}", run.map(|summary| summary.has_violations())));
        // A stream gets warnings about its skipped rows as time goes by, so those depend on the batches.
        let lasting = transcript.messages.iter().filter(|(_, message)| !message.contains("skipped"));
        transcript.records.extend(lasting.map(|message| format!("{message:?}")));
        transcript.records
    });
    let first_difference = in_batches.iter().zip(&one_by_one).find(|(first, second)| first != second);
    assert!(in_batches == one_by_one, "{first_difference:?} for {properties:?}, {lateness:?}, {options:?}");
}

/// Checks that a run which stops at `--max-obligations`, and one that resumes it, give the records of a single run.
pub fn stopped_and_resumed(choices: &[u8]) {
    let mut generator = Generator::new(choices);
    let rules = rules(&["G (op = a -> with u = user: F[<= 300] (op = b & user = u & x = 3 & prev(x) = 3))"]);
    let service = Service::new(&rules).report(Report::Violations).lateness(generator.pick(&["8", "90"])).resume();
    let text = log(&mut generator, 8, usize::MAX);
    let [whole, resumed] = [None, Some(3 + generator.below(8))].map(|limit| {
        let scratch = Scratch::new();
        let service = service.clone().state(scratch.0.join("state"));
        let path = scratch.write("log.csv", &text);
        let mut transcript = Transcript::default();
        let mut run = |service: Service| service.start()?.run(Log::open(&path).case("case"), &mut transcript);
        if let Some(limit) = limit {
            let error = run(service.clone().max_obligations(limit)).map(drop).expect_err("the limit is low");
            assert!(error.to_string().contains("is saved"), "{error}");
        }
        run(service).expect("the rows are good");
        transcript.records
    });
    assert!(!whole.is_empty() && whole == resumed, "{} records beside {}", resumed.len(), whole.len());
}

/// At the row that passes the limit, time passes too and ends the older obligation. The run must stop all the same.
#[test]
fn the_limit_of_obligations_stops_a_run_although_time_then_ends_one() {
    let rules = rules(&["G (op = a -> F[<= 5] op = b)"]);
    let later = String::from_iter((7..40).map(|time| format!("k3,b,u,0,{time}\n")));
    let text = format!("case,op,user,x,at\nk1,a,u,0,0\nk2,a,u,0,6\n{later}");
    let service = Service::new(&rules).report(Report::Violations).advance(Advance::Rows).max_obligations(1);
    for service in [service.clone(), service.lateness("0")] {
        let log = Log::from_text("log.csv", text.clone()).case("case");
        let error = service.start().unwrap().run(log, &mut Transcript::default()).map(drop).unwrap_err().to_string();
        assert!(error.contains("line 3") && error.contains("more than 1 open"), "{error}");
    }
}
