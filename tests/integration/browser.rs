//! The page of `portent serve`, and a report, in a real browser.
#![cfg(feature = "serve")]

use crate::support::Folder;
use crate::support::browser::{Browser, ENTER, TAB};
use crate::support::http::Server;
use serde_json::json;

const MARKUP: &str = "<script>document.title=1</script>";

fn page() -> (Server, Browser) {
    let server = Server::portent();
    let browser = Browser::open(&format!("http://{}/", server.address));
    browser.find("#summary table");
    (server, browser)
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_page_follows_edits_and_marks_errors() {
    let (_server, browser) = page();
    browser.click("option[value=concert]");
    browser.find("button[data-verdict=CV][title^='ann event 2']");

    browser.replace("facts", "120", "90");
    browser.click("button[data-verdict=PV][title^='ann event 2']");
    browser.find("//*[@id='explanation'][contains(., 'price(b) = 90')]");
    browser.click("#formulas");
    browser.find("#automaton .state.current");

    browser.replace("trace", "ann", MARKUP);
    browser.click("button[title^='<script>']");
    browser.find("//*[@id='explanation'][contains(., '<script>')]");
    assert_eq!(browser.text(".case th"), MARKUP);
    assert_eq!(
        browser.script("return [document.title, document.querySelectorAll('main script').length]"),
        json!(["portent", 0])
    );

    browser.replace("spec", "F G b", "F G übel");
    browser.find("//*[@data-for='spec']//*[@class='marks']/mark[. = 'übel']");
    assert_eq!(browser.text("#summary"), "");
    let chooser = browser.find("[data-for=spec] input");
    browser.post(&format!("{chooser}/value"), json!({ "text": crate::support::project("examples/drone/spec.ltl") }));
    // The drone declares none of the concert's facts.
    browser.find("[data-for=facts] .lines mark");
    assert!(browser.script("return document.getElementById('spec').value").as_str().unwrap().contains("gets_home"));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_gzipped_log_of_150_000_cases_is_summed_up_and_filtered() {
    let mut log = String::from("case,activity\n");
    for case in 0..150_000 {
        let end = if case % 1000 == 7 { "=1+1" } else { "close" };
        log += &format!("k{case},open\nk{case},{end}\n");
    }
    let (_server, browser) = page();
    browser.drop_file("log.csv.gz", &crate::support::gzip(log));
    browser.find("//*[@id='totals'][. = '150,000 cases with 300,000 events.']");
    assert_eq!(browser.text("#shown"), "1 to 20 of 150,000");

    browser.click("#summary button[title*='is_followed_up ends currently violated']");
    browser.find("//*[@id='shown'][. = '1 to 20 of 150']");
    assert_eq!(browser.text(".case"), "k71 open2 =1+1");
    browser.click("#later");
    browser.find("//*[@id='shown'][. = '21 to 40 of 150']");
    browser.click("button[title^='k20007 event 2']");
    browser.find("//*[@id='explanation'][contains(., 'case k20007') and contains(., 'close')]");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_report_keeps_names_as_text_and_works_by_keyboard() {
    let folder = Folder::new();
    let rule = format!(
        "var activity: string var time: timestamp clock time\nproperty \"{MARKUP}\": G (activity = \"=1+1\" -> F[<= 1h] activity = \"</pre><b>\")"
    );
    let log = format!(
        "case,activity,time\n{MARKUP},=1+1,2024-05-02 09:00\n{MARKUP},<img src=x>,2024-05-02 11:00\n{MARKUP},</pre><b>,2024-05-02 12:00\n"
    );
    assert_eq!(
        folder.write("<i>.ltl", rule).write("log.csv", log).line("report <i>.ltl log.csv --case case -o r.html").status,
        1
    );
    let browser = Browser::open(&format!("file://{}", folder.path("r.html").display()));
    assert_eq!([browser.text("#rule-0 h2"), browser.text(".case b")], [MARKUP; 2]);
    let foreign = "return [document.title, document.querySelectorAll('script, img, h1 i, pre b').length, performance.getEntriesByType('resource').length]";
    assert_eq!(browser.script(foreign), json!(["log.csv: report", 0, 0]));

    let is_readable = "return document.querySelector('.timeline').checkVisibility()";
    assert_eq!(browser.script(is_readable), json!(false));
    assert!((0..5).any(|_| {
        browser.press([TAB]);
        browser.script("return document.activeElement.matches('.case summary')") == true
    }));
    browser.press([ENTER]);
    assert_eq!(browser.script(is_readable), json!(true));
    // Each verdict stands in letters, so none depends on its colour.
    let rows = browser.script("return [...document.querySelectorAll('.timeline tbody tr')].map(row => [...row.cells].map(cell => cell.textContent).join('|'))");
    assert_eq!(
        rows,
        json!([
            "1|2024-05-02 09:00:00|=1+1|CV",
            "2|2024-05-02 11:00:00|<img src=x>|PV",
            "3|2024-05-02 12:00:00|</pre><b>|PV"
        ])
    );
}
