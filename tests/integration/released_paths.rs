//! The public paths of each release. This file stops compiling if one of them goes away.
#![cfg(feature = "std")]
#![allow(unused_imports, reason = "naming each path is the test")]

mod first_release {
    use portent::runtime::{Case, Facts, Fault, NoFacts, Program, Symbol, Value, Variable, Verdict as RuntimeVerdict};
    use portent::{Error, Monitor, Session, Specification, Verdict};
}

mod second_release {
    #[cfg(feature = "parquet")]
    use portent::arrow::ParquetFile;
    #[cfg(feature = "arrow")]
    use portent::arrow::{Records, array, schema};
    use portent::runtime::PropertyName;
    use portent::{
        Advance, Breach, CFiles, Cell, Check, ColumnProfile, DateOrder, Datum, DecimalMark, Drawing, Event,
        Explanation, FactSources, Finding, Focus, Format, Graph, Inspection, Loader, Log, Moment, Need, Needs,
        Notation, Notice, Passage, Reason, Record, Repetition, Report, Rescue, Review, Run, Service, Sink, Skipped,
        Started, Summary, Tally, TimeUnit, Why, Witness, WitnessEvent, printable, write_atomically,
    };
}

#[test]
fn a_duration_may_still_be_anything_that_becomes_a_string() {
    fn with_lateness(service: portent::Service, lateness: impl Into<String>) -> portent::operation::Service {
        service.lateness(lateness)
    }
    let rules = portent::Specification::parse("var at: int var ok: bool clock at property p: G ok").unwrap();
    let service = portent::Service::new(&rules).expire(std::borrow::Cow::from("9"));
    assert!(with_lateness(service.clone(), '5').start().is_ok());
    assert!(with_lateness(service, String::from("soon")).start().is_err());
}
