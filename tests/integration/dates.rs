//! Dates in rules.
#![cfg(feature = "cli")]

use crate::support::every;

const LOG: &str = "d\n2023-11-19T23:59:59Z\n2023-11-20\n2023-11-20T10:30:00Z\n";

#[test]
fn text_in_quotes_is_a_date_where_a_number_is_wanted() {
    let rule = |formula: &str| every(&format!("var d: timestamp property p: {formula}"), LOG, &[]);
    rule(r#"F d >= "2023-11-20""#).assert_quiet("CV PS PS");
    rule(r#"G "2023-11-20 10:30" > d"#).assert_quiet("CS CS PV");
    rule(r#"F d = "2023-11-20T12:30:00+02:00""#).assert_quiet("CV CV PS");
    rule(r#"F d in {"2023-11-20", "2024-01-01"}"#).assert_quiet("CV PS PS");
    rule(r#"G d - "2023-11-19" <= 1d"#).assert_quiet("CS CS PV");
    rule(r#"G d < (if d > "2023-11-20" then "2023-01-01" else "2024-01-01")"#).assert_quiet("CS CS PV");
    rule(r#"G d - prev(d, "2023-11-19T23:00") < 1h"#).assert_quiet("CS CS PV");
    let declared = r#"const start: timestamp = "2023-11-20" var d: timestamp default "1999-12-31"
        property p: G (d >= start | d = 946598400)"#;
    every(declared, "k,d\na,\na,2023-11-20\nb,2023-11-19\n", &["--case", "k"]).assert_quiet("CS CS PV");
    for text in ["2023-02-30", "20/11/2023", "12", "soon", "2023-11-20 25:30"] {
        rule(&format!("G d > \"{text}\"")).assert_refused(&["a number or a date", text]);
    }
}

#[test]
fn a_bare_formula_reads_a_column_beside_a_date_as_dates() {
    for (formula, verdicts) in [
        (r#"F d >= "2023-11-20""#, "CV PS PS"),
        (r#"G d + 1h <= "2023-11-20T01:00""#, "CS CS PV"),
        (r#"G d - "2023-11-19" <= 1d"#, "CS CS PV"),
        (r#"F prev(d) >= "2023-11-20""#, "CV CV PS"),
        (r#"F (d = "2023-11-20T00:00:00Z" & d > "2000-01-01")"#, "CV PS PS"),
    ] {
        every(formula, LOG, &[]).assert_quiet(verdicts);
    }
    // An equation alone compares text.
    every(r#"F d = "2023-11-20""#, "d\n2023-11-20T00:00:00Z\n2023-11-20\n", &[]).assert_quiet("CV PS");
    every(r#"G d >= "2023-11-20""#, "d\n20231121\n", &[]).assert_refused(&["--time-unit"]);
}

#[test]
fn the_same_text_can_be_a_later_date() {
    let spec = r#"var at: timestamp var text: string from "at"
        property p: G (text = prev(text, text) -> at = prev(at, at))"#;
    let log = "k,at\na,Feb  2 08:00:00\nb,Nov  2 08:00:00\na,Feb  2 08:00:00\n";
    every(spec, log, &["--case", "k", "--year", "2021"]).assert_quiet("CS CS PV");
}

#[test]
fn digits_in_a_date_format_are_dates_for_clocks_and_for_sorting() {
    // There are enough rows for the vectorised path. As numbers, they would fall at the start of February.
    let days = (1..=31).map(|day| (day, 1)).chain((1..=9).map(|day| (day, 2)));
    let rows = Vec::from_iter(days.map(|(day, month)| format!("{day:02}{month:02}2024,true\n")));
    let log = format!("at,ok\n{}", rows.concat());
    let reversed = format!("at,ok\n{}", String::from_iter(rows.iter().rev().map(String::as_str)));
    let verdicts = vec!["CS"; 40].join(" ");
    let daily = "var at: timestamp property p: G at - prev(at, at - 1d) = 1d";
    let format = ["--date-format", "%d%m%Y"];
    every(daily, &log, &format).assert_quiet(&verdicts);
    every(daily, &reversed, &[&format[..], &["--sort", "at"]].concat()).assert_quiet(&verdicts);
    every("G (Y true -> O[1d, 1d] ok)", &log, &[&format[..], &["--clock", "at"]].concat()).assert_quiet(&verdicts);
    every(daily, "at\n31022024\n", &format).assert_refused(&["line 2", "31022024", "%d%m%Y"]);
}
