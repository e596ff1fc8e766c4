//! Any bytes into each reader: it may refuse them, but neither panic nor hang, and what it accepts must work.

use std::sync::LazyLock;

use super::sink::Quiet;
use crate::error::Source;
use crate::input::{CellReader, Number, date_text, decode};
use crate::limits::with_deep_stack;
use crate::logic::Rat;
use crate::runtime::format::{PREAMBLE_BYTES, checksum};
use crate::runtime::{Case, NoFacts, Program, Value};
use crate::store::SavedState;
use crate::syntax::declare::{Edition, translate};
use crate::{Format, Log, Monitor, Session, Specification};

/// A compiled monitor, a saved state, and events that follow it.
struct Sample {
    monitor: &'static [u8],
    state: &'static [u8],
    events: &'static str,
}

/// One for each version of the formats.
const SAMPLES: [Sample; 2] = [
    Sample {
        monitor: include_bytes!("../../tests/samples/shop-1.pmon"),
        state: include_bytes!("../../tests/samples/shop-1.state"),
        events: include_str!("../../tests/samples/shop-later.csv"),
    },
    Sample {
        monitor: include_bytes!("../../tests/samples/office-2.pmon"),
        state: include_bytes!("../../tests/samples/office-2.state"),
        events: include_str!("../../tests/samples/office-later.csv"),
    },
];

static SHOP: LazyLock<Monitor> =
    LazyLock::new(|| Monitor::from_bytes(SAMPLES[0].monitor.to_vec()).expect("the sample opens"));

fn sample_for(edits: &[u8]) -> &'static Sample {
    &SAMPLES[edits.first().map_or(0, |first| usize::from(first >> 3 & 1))]
}

/// Compiles a text with little work. Returns whether it parsed.
fn construct(text: &str) -> bool {
    let compiled =
        Specification::parse(text).map(|specification| specification.total_budget(100_000).budget(20_000).compile());
    if let Ok(Err(error)) = &compiled {
        assert!(!error.to_string().contains("damaged"), "the monitor of `{text}` does not load");
    }
    compiled.is_ok()
}

/// A specification.
pub fn specification(bytes: &[u8]) {
    construct(&decode(bytes));
}

/// A Declare model, whose translation must parse.
pub fn declare(bytes: &[u8]) {
    let text = decode(bytes);
    if let Ok(translation) = with_deep_stack(|| translate(Source { name: "fuzz", text: &text }, true, Edition::Current))
    {
        assert!(construct(&translation.text), "the translation does not parse:\n{}", translation.text);
    }
}

fn feed(session: &mut Session, bytes: &[u8]) {
    let mut log = Log::from_bytes("fuzz", bytes);
    if bytes.starts_with(b"case") {
        log = log.case("case");
    }
    if bytes.len() % 4 == 3 {
        log = log.sort("time");
    }
    let run = session.run(log, &mut Quiet::default());
    assert!(!run.is_err_and(is_panic_of_reader));
}

/// A file of facts.
pub fn facts(bytes: &[u8]) {
    let mut session = SHOP.session();
    if session.add_facts(&decode(bytes)).and_then(|()| session.with_engine(|engine| engine.settle())).is_ok() {
        SavedState::decode(&session.save())
            .and_then(|saved| SHOP.session().restore(&saved))
            .expect("facts survive saving");
    }
}

/// A trace in any format. If it can be inspected, its starter must parse.
pub fn trace(bytes: &[u8]) {
    feed(&mut SHOP.session(), bytes);
    if let Some(Ok(inspection)) = bytes.len().is_multiple_of(3).then(|| Log::from_bytes("fuzz", bytes).inspect()) {
        let starter = inspection.starter();
        Specification::parse(&starter).unwrap_or_else(|error| panic!("{error}\n{inspection}\n{starter}"));
    }
}

/// Inspecting reads every column. If it succeeds, the starter must parse, and run on the same bytes.
fn document(bytes: &[u8], format: Option<Format>) {
    let log = || format.into_iter().fold(Log::from_bytes("fuzz", bytes), Log::format);
    let outcome = log().inspect().and_then(|inspection| {
        let starter = inspection.starter();
        let rules = Specification::parse(&starter).unwrap_or_else(|error| panic!("{error}\n{starter}"));
        let monitor = rules.total_budget(100_000).budget(20_000).compile()?;
        monitor.session().run(log(), &mut Quiet::default()).map(drop)
    });
    assert!(!outcome.is_err_and(is_panic_of_reader));
}

/// Conversations, or whatever other JSON document the bytes turn out to be.
pub fn conversations(bytes: &[u8]) {
    document(bytes, bytes.len().is_multiple_of(2).then_some(Format::Chat));
}

/// An object-centric log, as JSON or XML.
pub fn objects(bytes: &[u8]) {
    document(bytes, bytes.len().is_multiple_of(2).then_some(Format::Ocel));
}

/// Another message may quote these words from the input, but does not end with them.
fn is_panic_of_reader(error: crate::Error) -> bool {
    error.to_string().ends_with("reading the trace failed")
}

/// Parquet, Arrow or a workbook. Inspecting reads every column.
pub fn table(bytes: &[u8]) {
    let inspection = Log::from_bytes("fuzz", bytes).inspect();
    assert!(!inspection.is_err_and(is_panic_of_reader));
}

/// Lines of numbers and dates. What is read must be read the same from its own text, and as a float would read it.
pub fn cells(bytes: &[u8]) {
    const LETTERS: &[u8] = b"0123456789012.,-e/:\n\n T+";
    let mut reader = CellReader::default();
    let likely: Vec<u8> = bytes.iter().map(|&byte| LETTERS[usize::from(byte) % LETTERS.len()]).collect();
    for cell in bytes.split(|&byte| byte == b'\n').chain(likely.split(|&byte| byte == b'\n')) {
        if let Ok(number) = reader.number(cell).map(Number::exact) {
            assert_eq!(Rat::parse(&number.to_string()).as_ref(), Some(&number));
            if let Ok(float) = decode(cell).trim().parse::<f64>() {
                let exact = num_traits::ToPrimitive::to_f64(&number.to_big()).unwrap_or(float);
                assert!(
                    exact == float || (exact - float).abs() <= float.abs() * 1e-12 + 1e-300,
                    "{} is read as {number}",
                    decode(cell)
                );
            }
        }
        if let Some(moment) =
            reader.timestamp(cell).map(Number::exact).ok().filter(|moment| date_text(moment).is_some())
        {
            let text = date_text(&moment).unwrap_or_default();
            assert_eq!(
                CellReader::default().timestamp(text.as_bytes()).map(Number::exact).ok(),
                Some(moment),
                "{text}"
            );
        }
    }
}

/// The sample with some bytes overwritten: each edit is a place, and two values. The checksum is then made to match.
fn edited(sample: &[u8], edits: &[u8], checksum_at: usize) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    let (first, edits) = edits.split_first().unwrap_or((&0, &[]));
    for &[high, low, value, width] in edits.as_chunks().0 {
        // Counted from the end or the start, so that both are reached whatever lies between.
        let offset = (usize::from(high) << 8 | usize::from(low)) % sample.len();
        let at = if first & 4 == 0 { offset } else { sample.len() - 1 - offset % 512 };
        bytes[at..].iter_mut().take(if width < 224 { 1 } else { 4 }).for_each(|byte| *byte = value);
    }
    let sum = checksum(&bytes[checksum_at + 4..]);
    bytes[checksum_at..checksum_at + 4].copy_from_slice(&sum.to_le_bytes());
    bytes
}

/// Edits to a compiled monitor, and the bytes themselves as one.
pub fn monitor(edits: &[u8]) {
    _ = Program::load(edits);
    let bytes = edited(sample_for(edits).monitor, edits, PREAMBLE_BYTES - 4);
    if let Some(program) = Program::load(&bytes).ok().filter(|program| program.growing_property().is_none()) {
        let mut memory = vec![0; program.memory_words()];
        let mut case = Case::new(&program, &mut memory).expect("the memory is enough");
        for event in 0..3 {
            for variable in ["item", "stage", "time", "count"].iter().filter_map(|name| program.variable(name).ok()) {
                _ = [Value::int(event), Value::element(0)].iter().any(|&value| case.set(variable, value).is_ok());
            }
            assert!(case.step(&NoFacts).is_err() || case.verdict(0).is_some());
        }
    }
    if let Ok(monitor) = Monitor::from_bytes(bytes) {
        _ = crate::program::decode(monitor.program());
        let mut session = monitor.into_session();
        feed(&mut session, sample_for(edits).events.as_bytes());
        assert!(SavedState::decode(&session.save()).is_ok());
    }
}

/// Edits to a saved state, and the bytes themselves as one.
pub fn state(edits: &[u8]) {
    _ = SavedState::decode(edits);
    let bytes = edited(sample_for(edits).state, edits, 12);
    let Ok((saved, monitor)) = SavedState::decode(&bytes)
        .and_then(|saved| Monitor::from_bytes(saved.monitor.to_vec()).map(|monitor| (saved, monitor)))
    else {
        return;
    };
    let mut session = monitor.into_session();
    if session.restore(&saved).is_ok() {
        feed(&mut session, sample_for(edits).events.as_bytes());
        assert!(SavedState::decode(&session.save()).is_ok());
    }
}
