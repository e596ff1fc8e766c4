//! What only a user of the library can do.
#![cfg(feature = "std")]

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, UNIX_EPOCH};

use portent::Verdict::*;
use portent::events::{Event, Log};
use portent::operation::Service;
use portent::results::{Record, Report, Sink};
use portent::rules::FactSources;
use portent::{Error, ErrorKind, Monitor, Session, Specification};

/// Keeps the verdicts, and the kind of each failure.
#[derive(Default)]
struct Collected {
    verdicts: Vec<portent::Verdict>,
    failures: Vec<ErrorKind>,
}

impl Sink for Collected {
    fn record(&mut self, record: &Record) -> std::io::Result<()> {
        self.verdicts.push(record.verdict);
        Ok(())
    }

    fn failure(&mut self, error: &Error) -> std::io::Result<()> {
        self.failures.push(error.kind());
        Ok(())
    }

    fn warning(&mut self, _: &str) -> std::io::Result<()> {
        Ok(())
    }
}

fn session(text: &str) -> Session<'static> {
    Specification::parse(text).unwrap().session().unwrap()
}

#[test]
fn a_session_owns_its_monitor_and_moves_between_threads() {
    let mut session = session("G x >= wprev(x)");
    session.step("k", [("x", "5")]).unwrap();
    let verdicts = std::thread::spawn(move || session.step("k", [("x", "4")]).unwrap().to_vec()).join().unwrap();
    assert_eq!(verdicts, [PermanentlyViolated]);
}

#[test]
fn typed_values_are_exact() {
    let mut session =
        session("var a, b: real var t: timestamp var n: int default 7 property p: G (a + b = 0.3 & t = 1.5 & n = 7)");
    let event = Event::new().with("a", 0.1).with("b", 0.2f32).with("t", UNIX_EPOCH + Duration::from_millis(1500));
    for missing in [event.clone().with("n", None::<i64>), event.clone().with("n", f64::NAN)] {
        assert_eq!(session.step("k", &missing).unwrap(), [CurrentlySatisfied]);
    }
    assert!(session.step("k", &event.with("a", f64::INFINITY)).unwrap_err().to_string().contains("not a number"));
}

#[test]
fn peeking_changes_nothing() {
    let rules = "sort User, Room rel may(User, Room) fun level(User): int var user: User var room: Room var last: bool default false
        axiom forall u: User. level(u) > 0
        assume room != \"nowhere\"
        property p: G (may(user, room) & level(user) < 5)";
    let mut session = Specification::parse(rules).unwrap().close_when("last").unwrap().session().unwrap();
    let visit = |user: &str, room: &str, level: i32| {
        Event::new().with("user", user).with("room", room).with("level(user)", level)
    };
    let allowed = |user: &str, level: i32| visit(user, "lab", level).with("may(user, room)", true);
    session.step("k", &allowed("ann", 1)).unwrap();
    let before = session.save();
    assert_eq!(session.peek("k", &visit("bob", "lab", 1)).unwrap(), [PermanentlyViolated]);
    assert_eq!(session.peek("new", &allowed("bob", 9)).unwrap(), [PermanentlyViolated]);
    assert_eq!(session.peek("k", &allowed("ann", 1).with("last", true)).unwrap(), [CurrentlySatisfied]);
    for refused in [visit("ann", "nowhere", 1), allowed("bob", 0), allowed("ann", 2)] {
        assert!(session.peek("k", &refused).is_err());
    }
    assert_eq!(session.save(), before);
    // Bob is still unknown, so his tuple does not come too late, and his level is open.
    assert_eq!(session.step("k", &allowed("bob", 2)).unwrap(), [CurrentlySatisfied]);
}

#[test]
fn a_monitor_refuses_another_stride_than_it_was_built_for() {
    let rules =
        Specification::parse("const rate: int var x: int assume x = wprev(x) + rate property p: F x = 100").unwrap();
    let monitor = rules.facts(FactSources::new().text("facts", "rate = 3")).session().unwrap().monitor().clone();
    assert!(monitor.session().add_facts("rate = 4").is_err());
    assert_eq!(monitor.session().step("k", [("x", "0")]).unwrap(), [PermanentlyViolated]);
}

#[test]
fn cancelled_work_gives_no_result() {
    let rules = Specification::parse("G x >= wprev(x) & F x = 3").unwrap().cancel_when(Arc::new(AtomicBool::new(true)));
    assert!(rules.compile().unwrap_err().to_string().contains("cancelled"));
    assert!(rules.check().unwrap_err().to_string().contains("cancelled"));
}

#[test]
fn a_step_finds_its_columns_in_any_letter_case() {
    let rules = portent::Specification::parse("var amount: real default 0 property p: G amount <= 100").unwrap();
    let mut session = rules.session().unwrap();
    assert_eq!(session.step("a", [("Amount", "900")]).unwrap(), [portent::Verdict::PermanentlyViolated]);
    assert_eq!(
        session.step("b", [("Amount", "900"), ("amount", "1")]).unwrap(),
        [portent::Verdict::CurrentlySatisfied]
    );
}

#[test]
fn each_error_has_the_kind_of_its_cause() {
    use ErrorKind::{Cancelled, Case, Facts, Input, Io, Limit, State, Usage};

    let rules =
        Specification::parse("const c: int = 5 const d: int var x: int assume x >= 0 property p: G x < c").unwrap();
    let run = |log: Log| rules.session().unwrap().run(log, &mut Collected::default()).err();
    let with_facts = |facts: FactSources| rules.clone().facts(facts).session().err();
    let folder = tempfile::tempdir().unwrap();
    let absent = folder.path().join("absent");
    let damaged = folder.path().join("damaged");
    std::fs::write(&damaged, "nonsense").unwrap();
    let mut crowded = session("G with v = x: X F y = v");
    crowded.set_max_obligations(0);
    let cases = [
        (ErrorKind::Specification, Specification::parse("G (x <").err()),
        (ErrorKind::Specification, Specification::parse("var x: bool property p: G x < 1").err()),
        (Facts, with_facts(FactSources::new().text("facts", "d = many"))),
        (Facts, rules.session().unwrap().add_facts("d = 1\nd = 2").err()),
        (Input, run(Log::from_text("log", "x\nmany\n"))),
        (Input, run(Log::from_text("log", "y\n1\n"))),
        (Input, run(Log::from_text("log", "{\"x\": 1}\n{\"x\"\n"))),
        (Input, run(Log::from_bytes("log.gz", *b"\x1f\x8b\x08 damaged data"))),
        (Case, rules.session().unwrap().step("k", [("x", "-1")]).err()),
        (Usage, rules.clone().only(["q"]).err()),
        (Usage, Service::new(&rules).resume().start().err()),
        (State, Monitor::from_bytes(b"nonsense".into()).err()),
        (State, rules.resume("saved", b"nonsense").err()),
        (State, rules.resume("saved", &session("F y = 1").save()).err()),
        (State, rules.session().unwrap().put_cases(b"nonsense").err()),
        (State, Service::new(&rules).state(&damaged).start().err()),
        (Io, Specification::open(&absent).err()),
        (Io, run(Log::open(&absent))),
        (Io, with_facts(FactSources::new().file(&absent))),
        (Limit, crowded.step("k", [("x", "1"), ("y", "2")]).err()),
        (Cancelled, rules.clone().cancel_when(Arc::new(AtomicBool::new(true))).compile().err()),
    ];
    for (at, (kind, error)) in cases.into_iter().enumerate() {
        let error = error.unwrap_or_else(|| panic!("case {at} gives no error"));
        assert_eq!(error.kind(), kind, "{error}");
    }
    let mut sink = Collected::default();
    rules.session().unwrap().run(Log::from_text("log", "x\n-1\n"), &mut sink).unwrap();
    assert_eq!(sink.failures, [Case]);
}

#[test]
fn a_duration_is_exact_to_the_nanosecond() {
    let rules = Specification::parse("var at: real var x: int clock at property p: G x >= wprev(x)").unwrap();
    // The second event violates the rule, unless the case has expired by then.
    let last_verdict = |expiry: Duration| {
        let mut sink = Collected::default();
        let service = Service::new(&rules).report(Report::Every).expire(expiry);
        service.start().unwrap().run(Log::from_text("log", "at,x\n0,2\n1.05,1\n"), &mut sink).unwrap();
        sink.verdicts.pop().unwrap()
    };
    assert_eq!(last_verdict(Duration::new(1, 49_999_999)), CurrentlySatisfied);
    assert_eq!(last_verdict(Duration::new(1, 50_000_000)), PermanentlyViolated);
    assert_eq!(last_verdict(Duration::MAX), PermanentlyViolated);
}
