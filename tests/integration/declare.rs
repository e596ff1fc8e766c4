//! Declare models as other tools write them.
#![cfg(feature = "cli")]

use crate::support::{Done, Folder};

fn run(model: &str, log: &str) -> Done {
    Folder::new().write("model.decl", model).write("log.csv", log).every(&["model.decl", "log.csv"])
}

/// Whether the second row is a target of the first.
fn holds(declarations: &str, condition: &str, [activation, target]: [&str; 2]) -> bool {
    let done = run(
        &format!("{declarations}\nChain Response[a, b] | |{condition} |"),
        &format!("activity;x\na;{activation}\nb;{target}\n"),
    );
    assert!(done.status < 2, "{condition}: {}", done.err);
    done.status == 0
}

#[test]
fn numbers_compare_as_numbers() {
    for (condition, cells, wanted) in [
        ("same x", ["35", "35.0"], true),
        ("T.x = A.x", ["3.5e1", "35"], true),
        ("different x", ["0.50", "0.5"], false),
        ("same x", ["card", "card"], true),
        ("same x", ["007", "7"], false),
        ("same x", ["", ""], false),
        ("T.x is 35.0", ["", "35"], true),
        ("T.x in (1.50, high)", ["", "1.5"], true),
        ("T.x = 5 or T.x is none", ["", "5.00"], true),
    ] {
        assert_eq!(holds("", condition, cells), wanted, "{condition} on {cells:?}");
    }
}

#[test]
fn conditions_compute_and_negate() {
    for (condition, cells, wanted) in [
        ("T.x > A.x + 5", ["1", "7"], true),
        ("T.x>A.x-5", ["9", "4"], false),
        ("B.x = 2 * (A.x - 1) / 4", ["7", "3"], true),
        ("(T.x - A.x) * 2 >= -1", ["3", "2.5"], true),
        ("T.x - A.x < 1", ["", "0"], false),
        ("T.x = 60 + 40", ["", "100"], true),
        ("T.x = 2024-03-04", ["", "2024-03-04"], true),
        ("not (T.x > 5) and True", ["", ""], true),
        ("NOT T.x is a or False", ["", "a"], false),
    ] {
        assert_eq!(holds("", condition, cells), wanted, "{condition} on {cells:?}");
    }
    run("Chain Response[a, b] | |T.x > A.x * A.x |", "").assert_refused(&["model.decl:1", "linear"]);
}

#[test]
fn what_is_declared_is_read_whole() {
    let domain = "/ a comment\nx: Salt and Pepper, big (or not), gap between teeth, A.B";
    for value in ["Salt and Pepper", "big (or not)", "gap between teeth", "A.B"] {
        assert!(holds(domain, &format!("(T.x is {value}) and T.x in (z, {value})"), ["", value]), "{value}");
    }
    let model = "bind a: time in queue [min]\ntime in queue [min]: integer between 0 and 9\nAbsence[a] |A.time in queue [min] > 5 |";
    run(model, "activity,time in queue [min]\na,2\na,6\n").assert_quiet("CS PV");
    run("Respons[a: x, b] | | |", "").assert_refused(&["`Response`"]);
    run("Absence[a] |A.x is far & A.y is near |", "activity,x\na,far\n")
        .assert_warned(&["`A.y` is read as part of a value"]);
}

#[test]
fn an_activity_may_name_its_transition() {
    let log = "concept:name,lifecycle:transition\npay,start\npay,COMPLETE\n";
    run("Existence[pay-complete] | |", log).assert_quiet("CV PS");
    run("Chain Precedence[pay+start, pay+complete] | | |", log).assert_quiet("CS CS");
    run("Existence2[pay-complete] | |", "Activity\npay\npay-complete\n").assert_quiet("CV PS");
}

#[test]
fn only_the_events_of_a_window_need_a_time() {
    let model = "activity ask\nactivity answer\nResponse[ask, answer] | | |0,1,h";
    let log = |times: [&str; 3]| {
        format!("activity,Timestamp\nnote,\nask,{}\nnote,{}\nanswer,{}\n", times[0], times[1], times[2])
    };
    run(model, &log(["2024-05-02 08:00", "", "2024-05-02 09:00"])).assert_quiet("CS CV CV CS");
    run(model, &log(["2024-05-02 08:00", "", "2024-05-02 09:01"])).assert_quiet("CS CV CV PV");
    run(model, &log(["2024-05-02 08:00", "", ""])).assert_refused(&["event 4", "no time", "line 3 of the model"]);
    run(model, &log(["2024-05-02 08:00", "", "2024-05-01 08:00"])).assert_refused(&["line 3 of the model", "--sort"]);
    run(model, "activity\nask\n").assert_refused(&["no column `time:timestamp`"]);
}

#[test]
fn no_message_points_into_the_translation() {
    let done = run("Init[a]", "activity,n\n,1\n");
    assert!(
        done.status == 2 && done.err.contains("`concept:name` is empty") && !done.err.contains("specification"),
        "{}",
        done.err
    );
    let deep = format!("Init[a]\nExistence1000[a] |{}A.x > 1 |", "not ".repeat(900));
    run(&deep, "").assert_refused(&["model.decl:2", "nesting"]);
}

#[test]
fn a_state_of_version_1_still_knows_its_model() {
    let folder = Folder::like("tests/samples");
    let done =
        folder.write("later.csv", "case:concept:name,concept:name,time:timestamp,desk\nk,answer,2024-05-02 10:00,7\n");
    done.every(&["desk.decl", "later.csv", "--state", "desk-1.state"]).assert_quiet("PV CS");
    done.write("desk.decl", "Response[ask, answer] | | |0,2,h")
        .line("run desk.decl later.csv --state desk-1.state")
        .assert_refused(&["another specification"]);
}

#[test]
fn no_future_event_has_one_spelling_of_a_number_without_the_other() {
    let folder = Folder::new();
    folder.write("model.decl", "Existence[a] |A.code is 1.50 |\nAbsence[a] |A.code is 1.5 |");
    let done = folder.write("log.csv", "activity,code\nb,card\n").every(&["model.decl", "log.csv", "--together"]);
    assert_eq!(done.verdicts(), "CV CS PV");
}
