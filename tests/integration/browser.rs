//! The page of `portent serve`, and a report, in real browsers.
#![cfg(feature = "serve")]

use serde_json::json;

use crate::support::browser::{Browser, DOWN, ENTER, TAB, in_each_browser};
use crate::support::http::Server;
use crate::support::{Folder, gzip, project, unclosed_files};

const MARKUP: &str = "<script>document.title=1</script>";

/// Each server has a port of its own, so the browser has stored nothing for it.
fn open_page(browser: &Browser) -> Server {
    let server = Server::portent();
    browser.open(&format!("http://{}/", server.address));
    browser.see("reason", "scout");
    browser.find(".timeline");
    server
}

fn open_report(browser: &Browser, rules: &str, log: &str, options: &str) -> Folder {
    let folder = Folder::new();
    let done = folder
        .write("spec.ltl", rules)
        .write("log.csv", log)
        .line(&format!("report spec.ltl log.csv {options}-o r.html"));
    assert_eq!(done.status, 1, "{}", done.err);
    browser.open(&format!("file://{}", folder.path("r.html").display()));
    browser.find(".timeline");
    folder
}

fn example(path: &str) -> Vec<u8> {
    std::fs::read(project(&format!("examples/{path}"))).unwrap()
}

/// Its first sheet holds no log.
#[cfg(feature = "xlsx")]
fn workbook_with_notes() -> Vec<u8> {
    let sheet = |rows: &[&str]| {
        let cell = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
        let row = |row: &&str| format!("<row>{}</row>", String::from_iter(row.split(',').map(cell)));
        format!("<worksheet><sheetData>{}</sheetData></worksheet>", String::from_iter(rows.iter().map(row)))
    };
    let book = r#"<workbook><sheets><sheet name="notes" r:id="a"/><sheet name="events" r:id="b"/></sheets></workbook>"#;
    let links = r#"<Relationships><Relationship Id="a" Type="x/worksheet" Target="/xl/a.xml"/>
                   <Relationship Id="b" Type="x/worksheet" Target="/xl/b.xml"/></Relationships>"#;
    crate::support::zip(&[
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/_rels/workbook.xml.rels", links.as_bytes()),
        ("xl/a.xml", sheet(&["note", "hello"]).as_bytes()),
        ("xl/b.xml", sheet(&["case,due,amount", "1,2024-05-02,3"]).as_bytes()),
    ])
}

/// The titles of the bars that are not empty.
fn bars(browser: &Browser) -> Vec<String> {
    let titles = browser
        .script("return [...document.querySelectorAll('.bars :enabled')].map(bar => bar.title.split(' permanent')[0])");
    serde_json::from_value(titles).unwrap()
}

fn is_in_window(browser: &Browser, selector: &str) -> bool {
    browser.find(selector);
    let script = format!(
        "const found = document.querySelector({}), box = found.getBoundingClientRect();
         return box.top >= 0 && box.bottom <= innerHeight && box.right <= innerWidth && found.scrollWidth <= found.clientWidth",
        json!(selector)
    );
    browser.script(&script) == true
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn the_page_follows_edits_and_marks_errors() {
    in_each_browser(|browser| {
        let _server = open_page(browser);
        assert!(is_in_window(browser, "#totals") && is_in_window(browser, ".explanation p"));
        assert_eq!(browser.texts("[data-for=spec] .copy .keyword"), ["var", "assume", "property"]);
        browser.click("option[value=concert]");
        browser.see("reason", "bob");
        assert_eq!(browser.rows(".timeline table")[0], "event|verdict|t|b");

        browser.click("[data-for=facts] summary");
        browser.replace("facts", "120", "90");
        browser.see("reason", "price(b) = 90");
        browser.click("button[title$='after event 1']");
        browser.see("reason", "this continuation would");
        assert_eq!(browser.rows(".continuation table")[0], "event|t|b");
        browser.click("#formulas");
        browser.find(".automaton .state.current");

        browser.replace("trace", "ann", MARKUP);
        browser.see("list", MARKUP);
        let foreign = "return [document.title, document.querySelectorAll('main script').length]";
        assert_eq!(browser.script(foreign), json!(["portent", 0]));

        browser.replace("spec", "F G b", "F G übel");
        browser.find("//*[@data-for='spec']//*[@class='copy']//mark[. = 'übel']");
        browser.see("results", "the error in the rules");
        assert!(browser.texts("[data-for=spec] .problems")[0].starts_with("line 13: `übel` is not declared"));
        browser.type_into("[data-for=spec] [type=file]", project("examples/drone/spec.ltl").to_str().unwrap());
        // The drone declares none of the concert's facts.
        browser.find("[data-for=facts] .faulty");
        assert!(browser.value("#spec").contains("gets_home"));
    });
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn every_violation_can_be_found_opened_and_saved() {
    let (rule, log) = unclosed_files(500);
    let explore = |browser: &Browser| {
        browser.see("shown", "1 to 50 of 500");
        assert_eq!((bars(browser).len(), &*bars(browser)[19]), (20, "2025-08: 25"));
        browser.click("#next");
        browser.see("reason", "f is f50");
        browser.click(".bars :last-child");
        browser.see("shown", "1 to 25 of 25");
        browser.click("#period");
        browser.catch_downloads();
        browser.click("#export");
        let csv = browser.saved("violations.csv");
        let lines = Vec::from_iter(csv.trim_start_matches('\u{feff}').lines());
        assert_eq!((lines.len(), lines[0]), (501, "case,event,property,verdict,from,time,conflict,message,values.f"));
        assert_eq!(lines[500], ",1500,closed,PV,1498,2025-08-25 11:00:00,false,,f499");
        browser.type_into("#search", "F = f432");
        browser.see("reason", "f is f432");
        let rows = browser.rows(".timeline table");
        assert!(rows.contains(&"1297|PVobligation starts|2025-06-08 09:00:00|open|f432".into()), "{rows:?}");
    };
    in_each_browser(|browser| {
        let _server = open_page(browser);
        browser.drop_files(&[("log.csv", log.as_bytes()), ("rules.ltl", rule.as_bytes())]);
        explore(browser);
        browser.click(".gap button");
        browser.see("reason", "after event 6");

        // The report that the page saves is the same viewer.
        browser.click("#save");
        let folder = Folder::new();
        folder.write("r.html", browser.saved("log-report.html"));
        browser.open(&format!("file://{}", folder.path("r.html").display()));
        explore(browser);
        assert_eq!(browser.texts("#command"), ["portent report rules.ltl log.csv -o report.html"]);
    });
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn no_work_is_lost() {
    in_each_browser(|browser| {
        let _server = open_page(browser);
        // These rules are also an example's, but the user has opened them.
        browser.drop_files(&[("model.decl", &example("claims/model.decl"))]);
        browser.see("status", "Opened model.decl");
        browser.drop_files(&[("claims.csv.gz", &gzip([&example("claims/trace.csv")[..], b"c3,pay\n"].concat()))]);
        browser.see("totals", "2 of 3 cases");
        browser.click("[name=together]");
        browser.click("#summary .conflicts");
        browser.see("reason", "can no longer be met together");
        assert_eq!(browser.texts("#list b"), ["c1"]);
        browser.click("option[value=plain]");
        assert_eq!(browser.texts("#list b"), ["c3"]);

        browser.command("Refresh", json!({}));
        browser.see("list", "c3");
        browser.open("about:blank");
        browser.command("Back", json!({}));
        browser.see("summary", "1 conflict");
        assert_eq!(browser.value("#verdict"), "plain");

        browser.click("option[value=drone]");
        browser.see("summary", "gets_home");
        browser.click("#undo");
        browser.see("summary", "1 conflict");
        browser.click("#starter");
        browser.see("summary", "begins_as_usual");
        browser.click("//*[@id='history']/option[contains(., 'model.decl on claims.csv.gz')]");
        browser.see("summary", "1 conflict");
        browser.catch_downloads();
        browser.click("#save-rules");
        assert_eq!(browser.saved("model.decl").as_bytes(), example("claims/model.decl"));

        // Requests to these two routes now wait until the test lets them go.
        browser.script(
            "const send = window.fetch, held = [];
             window.fetch = (route, options) => /log|report/.test(route)
                 ? new Promise(go => held.push(go)).then(() => send(route, options)) : send(route, options);
             document.addEventListener('release', () => held.splice(0).forEach(go => go()));",
        );
        let interrupt = |activity: &str, old: &str, new: &str| {
            browser.see("status", activity);
            browser.replace("spec", old, new);
            browser.click("#run");
            browser.script("document.dispatchEvent(new Event('release'))");
        };
        browser.click("#save");
        interrupt("Writing the report", "End[pay]", "End[file]");
        assert!(browser.saved("claims-report.html").contains("End[pay]"));
        browser.see("summary", "End[file]");
        browser.drop_files(&[("one.csv", b"case,concept:name\nd1,file\n"), ("two.csv", b"x\n1\n")]);
        browser.see("status", "has not opened two.csv");
        assert_eq!(browser.texts("#results"), ["Reading one.csv…"]);
        interrupt("Reading one.csv", "End[file]", "End[inspect]");
        browser.see("totals", "1 of 1 case");
        browser.see("summary", "End[inspect]");
    });
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn a_message_about_the_log_comes_with_its_choice() {
    in_each_browser(|browser| {
        let _server = open_page(browser);
        let log = "case,order,activity,time\n1,a,pay,2024-05-02\n1,a,ask,2024-05-01\n1,b,ask,2024-05-03\n";
        browser.drop_files(&[("first.csv", log.as_bytes())]);
        browser.see("editors", "The time goes backwards");
        browser.type_into("[name=sort]", "time");
        browser.see("summary", "in_time");
        browser.script("document.querySelector('[name=case]').value = ''");
        browser.type_into("[name=case]", "order");
        browser.see("totals", "of 2 cases");
        assert!(browser.value("#spec").contains("--case order --sort time"));
        browser.type_into("[name=now]", "2024-06-01");
        browser.see("command", "--now 2024-06-01");

        browser.drop_files(&[("second.csv", b"case,due,Betrag\n1,03/04/2024,\"1,500\"\n")]);
        browser.see("command", "second.csv --case case -o");
        assert!(browser.value("#spec").contains("var betrag") && browser.value("[name=now]").is_empty());
        browser.drop_files(&[("r.ltl", b"var due: timestamp var amount: real property p: G (amount > 2 & due > 0)")]);
        browser.click(".problems.error [name=column] [value=Betrag]");
        browser.find(".problems.error [name=date_order]");
        assert!(is_in_window(browser, "[data-for=trace] .problems pre"));
        browser.click(".problems.error [value=dmy]");
        browser.click(".problems.error [value=comma]");
        browser.see("totals", "1 violation");
        browser.see("command", "--column amount=Betrag --decimal comma --date-order dmy");

        let document = br#"{"old": [{"due": "2024-05-01", "amount": 1}], "new": [{"due": "2024-05-02", "amount": 3}]}"#;
        browser.drop_files(&[("two.json", document)]);
        browser.type_into(".problems [name=events]", &format!("new{ENTER}"));
        browser.see("command", "two.json --events new");

        #[cfg(feature = "xlsx")]
        {
            browser.drop_files(&[("book.xlsx", &workbook_with_notes())]);
            browser.click(".problems [name=sheet] [value=events]");
            browser.see("command", "book.xlsx --case case --sheet events");
        }
    });
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn a_gzipped_log_of_20_000_cases_is_summed_up_and_filtered() {
    let mut log = String::from("case,activity\n");
    for case in 0..20_000 {
        let end = if case % 100 == 7 { "=1+1" } else { "close" };
        log += &format!("k{case},open\nk{case},{end}\n");
    }
    let folder = Folder::new();
    folder.write("log.csv.gz", gzip(log));
    // One server checks the log for both browsers.
    let server = Server::portent();
    in_each_browser(|browser| {
        browser.open(&format!("http://{}/", server.address));
        browser.find(".timeline");
        browser.type_into("[data-for=trace] [type=file]", folder.path("log.csv.gz").to_str().unwrap());
        browser.see("totals", "of 20,000 cases");
        browser.click("#list-cases");
        browser.see("shown", "1 to 50 of 20,000");
        browser.click("#summary button[title*='is_followed_up ends currently violated']");
        browser.click("#next");
        browser.see("shown", "51 to 100 of 200");
        browser.see("reason", "k5007");
        assert_eq!(browser.rows(".timeline table")[2], "2|CV|=1+1");
    });
}

#[test]
#[ignore = "needs chromium, chromedriver and firefox-esr"]
fn a_report_stands_alone() {
    in_each_browser(|browser| {
        keeps_names_as_text_and_works_by_keyboard(browser);
        has_useful_charts(browser);
        says_which_reasons_it_lacks_and_fits_a_telephone(browser);
    });
}

fn keeps_names_as_text_and_works_by_keyboard(browser: &Browser) {
    let rule = format!(
        "var activity: string var time: timestamp clock time\n\
         property \"{MARKUP}\": G (activity = \"=1+1\" -> F[<= 1h] activity = \"</pre><b>\")"
    );
    let log = format!(
        "case,activity,time\n=2,=1+1,2024-05-02 09:00\n{MARKUP},=1+1,2024-05-02 09:00\n\
         {MARKUP},<img src=x>,2024-05-02 11:00\n{MARKUP},</pre><b>,2024-05-02 12:00\n"
    );
    let _folder = open_report(browser, &rule, &log, "--case case ");
    assert!((0..30).any(|_| {
        browser.press([TAB]);
        browser.script("return document.activeElement.matches('#list button')") == true
    }));
    browser.press([DOWN, ENTER]);
    browser.see("reason", "violated here");
    assert_eq!([browser.texts("#reason h2 b"), browser.texts("#summary th button")], [[MARKUP]; 2]);
    // Each verdict stands in letters, so none depends on its colour.
    let rows = [
        "event|verdict|time|activity",
        "1|CVobligation starts|2024-05-02 09:00:00|=1+1",
        "2|PVviolated here|2024-05-02 11:00:00|<img src=x>",
        "3|PV|2024-05-02 12:00:00|</pre><b>",
    ];
    assert_eq!(browser.rows(".timeline table"), rows);
    let foreign = "return [document.title, document.querySelectorAll('main script, img, pre b').length,
                           performance.getEntriesByType('resource').length]";
    assert_eq!(browser.script(foreign), json!(["log.csv: report", 0, 0]));
    browser.catch_downloads();
    browser.click("#list-cases");
    browser.click("#export");
    assert_eq!(browser.saved("cases.csv").lines().nth(1), Some("'=2,1,CV"));
}

fn has_useful_charts(browser: &Browser) {
    let log = "at,x\n1970-01-01,1\n2024-05-01,1\n2024-05-02,1\n2024-06-20,1\n9999-12-31,1\n9999-12-31,1\n";
    let _folder = open_report(browser, "var x: int var at: timestamp clock at property p: G x = 0", log, "");
    assert_eq!(bars(browser), ["much earlier: 1", "2024-05-01: 1", "2024-05-02: 1", "2024-06-20: 1", "much later: 2"]);
    let _folder =
        open_report(browser, "var x: int var at: real clock at property p: G x = 0", "at,x\n0,1\n0.3,1\n0.9,1\n", "");
    assert_eq!(bars(browser), ["0: 1", "0.3: 1", "0.9: 1"]);
}

fn says_which_reasons_it_lacks_and_fits_a_telephone(browser: &Browser) {
    let rules: String =
        (0..40).map(|rule| format!("property a_rule_with_a_long_name_{rule}: G x < {}\n", rule + 1)).collect();
    let names = ["a", "b"].map(|end| format!("{}{end}", "long".repeat(40)));
    let log = format!("case,x\n{},1\n{},1\n", names[0], names[1]);
    let _folder = open_report(browser, &format!("var x: int\n{rules}"), &log, "--case case --reasons 1 ");
    assert_eq!(browser.texts("#list b"), names);
    assert_eq!(browser.texts(".chips button").len(), 40);
    browser.click("#list li:last-child button");
    browser.see("reason", "81 of its 82 violations and verdicts");

    // A browser's window cannot be made so narrow, but the layout goes by the width of the results.
    let measures = browser.script(
        "document.body.style.width = '390px';
         const [summary, box] = [document.getElementById('summary'), selector => document.querySelector(selector).getBoundingClientRect()];
         summary.scrollTop = 300;
         const ground = theme => { document.documentElement.style.colorScheme = theme; return getComputedStyle(document.body).backgroundColor; };
         return {
             fits: document.body.scrollWidth <= 390,
             has_room_for_names: box('#summary tbody th').width >= 140,
             has_legible_labels: box('.axis span').height >= 11,
             keeps_headings: summary.scrollTop > 0 && Math.abs(box('#summary thead th').top - box('#summary').top) < 3,
             has_two_themes: ground('light') !== ground('dark'),
         }",
    );
    assert!(measures.as_object().unwrap().values().all(|holds| holds == true), "{measures}");
}
