//! A service against a plain session that is told the time after every row, on a random rule and three cases.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use super::generate::Generator;
use super::remembering_rules::{CELLS, Rules, SETTINGS};
use super::sink::Transcript;
use crate::logic::Rat;
use crate::runtime::format::checksum;
use crate::{Advance, Log, Report, Service, Specification};

const HEADER: &str = "case,op,user,x,at\n";

/// A folder that is removed with its value.
pub(super) struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new() -> Scratch {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let path = std::env::temp_dir().join(format!(
            "portent-{}-{}",
            std::process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        ));
        std::fs::create_dir_all(&path).expect("there is a folder for temporary files");
        Scratch(path)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.0.join(name), bytes).expect("the folder can be written to");
        self.0.join(name)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = std::fs::remove_dir_all(&self.0);
    }
}

fn log(rows: &[String]) -> Log {
    Log::from_text("log.csv", HEADER.to_string() + &rows.concat()).case("case")
}

fn every_record(service: Service, rows: &[String]) -> Vec<String> {
    let mut lines = Transcript::default();
    let started = service.report(Report::Every).start();
    started.and_then(|started| started.run(log(rows), &mut lines)).expect("the rows are good");
    lines.records
}

/// The records of one run over these rows, and those of a run that is resumed after each of `cuts` rows.
fn whole_and_in_pieces(service: &Service, rows: &[String], cuts: &[usize]) -> [Vec<String>; 2] {
    [&[][..], cuts].map(|cuts| {
        let scratch = Scratch::new();
        let mut lines = Transcript::default();
        for &length in cuts.iter().chain([&rows.len()]) {
            let path = scratch.write("log.csv", HEADER.to_string() + &rows[..length].concat());
            let started = service.clone().state(scratch.0.join("state")).resume().start();
            started
                .and_then(|started| started.run(Log::open(path).case("case"), &mut lines))
                .unwrap_or_else(|error| panic!("{error}"));
        }
        lines.records
    })
}

/// Checks that alarms miss no deadline, that lateness sorts, and that a restart changes nothing. Returns false if it
/// could not, since some verdict is undecided.
pub fn service(choices: &[u8]) -> bool {
    let mut generator = Generator::new(choices);
    let (declarations, steps) = generator.pick(&SETTINGS[1..=2]);
    let (property, _) = Rules { generator: &mut generator, frozen: 0 }.property();
    let text = format!("var op, user: string var x: int {declarations}\nproperty p: {property}\n");
    let rules = Specification::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}")).budget(2_000_000);
    let report = generator.pick(&[Report::Violations, Report::Changes]);
    let mut time = Rat::ZERO;
    let mut rows = Vec::new();
    let mut times = Vec::new();
    for _ in 0..generator.pick(&[6, 12, 24]) {
        time = time + Rat::parse(generator.pick(steps)).expect("a step is a number");
        rows.push(format!(
            "{},{},{time}\n",
            generator.pick(&["k", "m", "n"]),
            CELLS.map(|cells| generator.pick(cells)).join(",")
        ));
        times.push(time.clone());
    }
    let mut session = rules.session().expect("the rule has a monitor");
    let mut plain = Transcript::default();
    session.set_report(report);
    for (row, time) in rows.chunks(1).zip(&times) {
        session
            .run(log(row), &mut plain)
            .and_then(|_| session.pass_time(time.to_string(), &mut plain))
            .expect("the row is good");
    }
    // What is not decided may be found sooner or later, by the luck of the budget.
    let every = every_record(Service::new(&rules), &rows);
    if every.iter().chain(&plain.records).any(|line| line.contains("Undecided")) {
        return false;
    }
    let mut cuts = Vec::from_iter((0..3).map(|_| generator.below(rows.len())));
    cuts.sort_unstable();
    let service = Service::new(&rules).report(report).advance(Advance::Rows);
    let sample = format!("{text}{HEADER}{}cut at {cuts:?}", rows.concat());
    let [whole, in_pieces] = whole_and_in_pieces(&service, &rows, &cuts);
    assert_eq!(whole, plain.records, "{sample}");
    assert_eq!(in_pieces, whole, "{sample}");
    // No step of the clock is longer than the lateness.
    for at in (1..rows.len()).step_by(2).filter(|&at| times[at - 1] < times[at] && generator.below(2) == 1) {
        rows.swap(at - 1, at);
    }
    let [whole, in_pieces] = whole_and_in_pieces(&service.lateness("4").expire("5"), &rows, &cuts);
    assert_eq!(in_pieces, whole, "with lateness and expiry, on\n{}{sample}", rows.concat());
    let sorted = every_record(Service::new(&rules).lateness("4"), &rows);
    assert_eq!(sorted, every, "with lateness, on\n{}{sample}", rows.concat());
    true
}

/// Edits to a journal of checkpoints. Each is a place and a value; the checksums are then made to match.
pub fn checkpoint(edits: &[u8]) {
    static RULES: std::sync::LazyLock<Specification> = std::sync::LazyLock::new(|| {
        Specification::parse(include_str!("../../tests/samples/depot.ltl")).expect("the sample parses").budget(100_000)
    });
    let sample = include_bytes!("../../tests/samples/depot-3.state");
    // Each frame has a length of 8 bytes, 5 more of its head, its content, and a checksum of 4.
    let end = |start: usize| Some(start + 13 + u64::from_le_bytes(*sample.get(start..)?.first_chunk()?) as usize);
    let frames: Vec<_> =
        std::iter::successors(end(12).map(|end| 12..end), |last| Some(last.end + 4..end(last.end + 4)?)).collect();
    let mut bytes = sample.to_vec();
    for &[frame, high, low, value] in edits.as_chunks().0 {
        let frame = frames[usize::from(frame) % frames.len()].clone();
        bytes[frame.start + 8 + (usize::from(high) << 8 | usize::from(low)) % (frame.len() - 8)] = value;
        let sum = checksum(&bytes[frame.clone()]);
        bytes[frame.end..][..4].copy_from_slice(&sum.to_le_bytes());
    }
    let scratch = Scratch::new();
    let service = Service::new(&RULES).report(Report::Violations).state(scratch.write("state", bytes)).resume();
    let log = Log::open(scratch.write("log.csv", include_str!("../../tests/samples/depot.csv"))).case("case");
    let started = service.advance(Advance::Rows).lateness("5").expire("100").skip_bad_rows().start();
    if let Err(error) = started.and_then(|started| started.run(log, &mut Transcript::default())) {
        assert!(!edits.is_empty(), "the sample itself is refused: {error}");
    }
}
