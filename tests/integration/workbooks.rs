//! Excel workbooks, made here from their XML.
#![cfg(all(feature = "cli", feature = "xlsx"))]

use crate::support::{Done, Folder, zip};

/// The styles 1 to 4 show a date, a time of day, a duration and a number with a word.
const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[h]:mm"/>
    <numFmt numFmtId="165" formatCode="[Red]0 &quot;days&quot;"/></numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>
    <cellXfs><xf/><xf numFmtId="22"/><xf numFmtId="20"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>"#;
const STRINGS: &str =
    "<sst><si><r><t>R&amp;</t></r><r><t>D</t></r><rPh><t>ar</t></rPh></si><si><t>a_x0009_b_x005F_x0009_</t></si></sst>";

/// A cell is XML if it starts with `<`, and else text. `settings` go into the workbook's file, and `more` after the rows.
fn workbook(rows: &[&[&str]], settings: &str, more: &str) -> Vec<u8> {
    let cell = |cell: &&str| match cell.starts_with('<') {
        true => cell.to_string(),
        false => format!(r#"<c t="inlineStr"><is><t>{cell}</t></is></c>"#),
    };
    let rows =
        String::from_iter(rows.iter().map(|row| format!("<row>{}</row>", String::from_iter(row.iter().map(cell)))));
    let sheet = format!("<worksheet><sheetData>{rows}</sheetData>{more}</worksheet>");
    let book = format!(r#"<workbook>{settings}<sheets><sheet name="log" r:id="a"/></sheets></workbook>"#);
    let links = r#"<Relationships><Relationship Id="a" Type="x/worksheet" Target="/xl/one.xml"/></Relationships>"#;
    zip(&[
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", links.as_bytes()),
        ("xl/one.xml", sheet.as_bytes()),
        ("xl/styles.xml", STYLES.as_bytes()),
        ("xl/sharedStrings.xml", STRINGS.as_bytes()),
    ])
}

fn run(spec: &str, book: &[u8], options: &[&str]) -> Done {
    Folder::new().write("spec.ltl", spec).write("log.xlsx", book).every(&[&["spec.ltl", "log.xlsx"], options].concat())
}

#[track_caller]
fn assert_reads(cell: &str, settings: &str, text: &str) {
    let done = run("G true", &workbook(&[&["n", "x"], &["1", cell]], settings, ""), &["--carry", "x"]);
    assert_eq!((done.records()[0]["cells"]["x"].as_str(), &*done.err), (Some(text), ""));
}

#[test]
fn a_stored_value_means_what_the_sheet_shows() {
    for (cell, text) in [
        ("<c><v>0.30000000000000004</v></c>", "0.3"),
        ("<c><v>4000000000000001</v></c>", "4000000000000001"),
        ("<c><v>4.000000000000002E+15</v></c>", "4000000000000002"),
        ("<c><v>12345678901234567891</v></c>", "12345678901234567891"),
        ("<c><f>1+1</f><v>2</v></c>", "2"),
        (r#"<c t="b"><v>1</v></c>"#, "true"),
        (r#"<c t="s"><v>0</v></c>"#, "R&D"),
        (r#"<c t="s"><v>1</v></c>"#, "a\tb_x0009_"),
        (r#"<c s="1"><v>45413</v></c>"#, "2024-05-01"),
        (r#"<c s="1"><v>45413.39583912037</v></c>"#, "2024-05-01T09:30:00.500"),
        (r#"<c s="1"><v>45413.999999999</v></c>"#, "2024-05-02"),
        (r#"<c s="1"><v>59</v></c>"#, "1900-02-28"),
        (r#"<c s="1"><v>61</v></c>"#, "1900-03-01"),
        (r#"<c s="2"><v>0.3958333333333333</v></c>"#, "34200"),
        (r#"<c s="3"><v>1.5</v></c>"#, "129600"),
        (r#"<c s="4"><v>7</v></c>"#, "7"),
        (r#"<c t="d"><v>09:30:00.5</v></c>"#, "34200.5"),
        (r#"<c t="d"><v>P1DT1H</v></c>"#, "90000"),
        (r#"<c t="d"><v>2024-05-01T09:30:00</v></c>"#, "2024-05-01T09:30:00"),
    ] {
        assert_reads(cell, "", text);
    }
    assert_reads(r#"<c s="1"><v>43951</v></c>"#, r#"<workbookPr date1904="1"/>"#, "2024-05-01");
}

#[test]
fn a_cell_without_a_value_stops_only_the_rules_that_read_it() {
    for (cell, words) in [
        ("<c><f>A2*3</f><v/></c>", "not stored"),
        (r#"<c t="str"><f>A2</f></c>"#, "not stored"),
        (r#"<c t="e"><v>#DIV/0!</v></c>"#, "#DIV/0!"),
        (r#"<c t="e"><v>#GETTING_DATA</v></c>"#, "#GETTING_DATA"),
    ] {
        // The last row has only a formula that was filled down too far.
        let book = workbook(&[&["x", "total"], &["1", "5"], &["2", cell], &["", cell]], "", "");
        run("G x < 5", &book, &[]).assert_quiet("CS CS");
        run("G x < 5", &book, &["--state", "state", "--resume"]).assert_quiet("CS CS");
        for declaration in ["real default 0", "string default \"\"", "bool present"] {
            let done = run(&format!("var total: {declaration} property p: G total = prev(total)"), &book, &[]);
            done.assert_refused(&["line 3", "`total`", words]);
        }
        let folder = Folder::new();
        folder.write("log.xlsx", &book).write("log.csv", "x\n1\n");
        let starter = folder.line("inspect log.xlsx --starter");
        starter.assert_warned(&["`total`", words]);
        assert!(folder.write("start.ltl", starter.out).line("run start.ltl log.xlsx").status < 2);
        folder.write("facts.ltl", "sort X fun total(X): int var x: X property p: G total(x) < 9");
        folder.line("run facts.ltl log.csv --table X=log.xlsx").assert_refused(&["`total`", words]);
    }
    let empty_text = workbook(&[&["x", "s"], &["1", r#"<c t="str"><f>""</f><v></v></c>"#]], "", "");
    run("var s: bool present property p: G !s", &empty_text, &[]).assert_quiet("CS");
}

#[test]
fn a_doubtful_cell_gets_a_warning_if_it_is_read() {
    let book = |cell| workbook(&[&["n", "x"], &["1", cell], &["2", cell]], r#"<calcPr fullCalcOnLoad="1"/>"#, "");
    for (cell, value, words) in [
        (r#"<c t="e"><v>#N/A</v></c>"#, "none", "#N/A"),
        ("<c><f>A2*3</f><v>0</v></c>", "0", "calculated"),
        ("<c><v>4.00000000000001E+15</v></c>", "4000000000000010", "15 digits"),
    ] {
        let done = run(&format!("var x: string default \"none\" property p: G x = \"{value}\""), &book(cell), &[]);
        done.assert_warned(&["row 2", "`x`", words]);
        assert_eq!(done.verdicts(), "CS CS");
        run("G n > 0", &book(cell), &[]).assert_quiet("CS CS");
    }
}

#[test]
fn a_merged_cell_counts_in_each_of_its_rows() {
    let rows: [&[&str]; 6] = [&["user"], &["op", "user"], &[], &["request", "ann"], &["approve"], &["pay"]];
    let merges = r#"<mergeCells><mergeCell ref="B4:B5"/><mergeCell ref="A1:B1"/><mergeCell ref="A2:A3"/>
        <mergeCell ref="B2:B3"/></mergeCells>"#;
    let spec = "var op: string var user: string default \"nobody\" property p: G user = \"ann\"";
    let done = run(spec, &workbook(&rows, "", merges), &[]);
    done.assert_warned(&["row 5", "merged"]);
    assert_eq!(done.verdicts(), "CS CS PV");
}

#[test]
fn joined_workbooks_are_refused() {
    let book = |x| workbook(&[&["x"], &[x]], "", "");
    run("G x < 5", &[book("9"), book("1")].concat(), &[]).assert_refused(&["several"]);
}
