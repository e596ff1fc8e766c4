//! Stops an agent before it acts: each action is tried with `peek`, and taken only if every rule can still be met.
//!
//!     cargo run --example guard

use portent::{Error, Event, Session, Specification, Verdict};

const RULES: &str = r#"
    var tool: string
    var cost: real default 0
    var internal: bool from "to" matches "@example\\.org$"
    let spent: real = prev(spent, 0) + cost
    assume cost >= 0

    property mails_stay_inside: G (tool = "mail" -> internal)
    # The way home costs 40, so the money for it must be kept back long before the budget is spent.
    property gets_home: G spent <= 100 & F (tool = "book_return" & cost = 40)
"#;

/// Takes the action, or returns the rules that it would break for good.
fn attempt(session: &mut Session, action: &Event) -> Result<Vec<String>, Error> {
    let verdicts = session.peek("agent", action)?.to_vec();
    let is_lost = |(_, verdict): &(&str, Verdict)| *verdict == Verdict::PermanentlyViolated;
    let broken: Vec<String> =
        session.monitor().properties().zip(verdicts).filter(is_lost).map(|(name, _)| name.into()).collect();
    if broken.is_empty() {
        session.step("agent", action)?;
    }
    Ok(broken)
}

fn main() -> Result<(), Error> {
    let mut session = Specification::parse(RULES)?.session()?;
    let action = |tool: &str| Event::new().with("tool", tool);
    let plan = [
        ("a hotel for 55", action("book_hotel").with("cost", 55)),
        ("a dinner for 12.50", action("book_dinner").with("cost", 12.5)),
        ("a mail to a stranger", action("mail").with("to", "offers@example.net")),
        ("a mail to the desk", action("mail").with("to", "desk@example.org")),
        ("the way home", action("book_return").with("cost", 40)),
    ];
    for (description, action) in &plan {
        match &attempt(&mut session, action)?[..] {
            [] => println!("allowed  {description}"),
            broken => println!("stopped  {description}: it would break {}", broken.join(" and ")),
        }
    }
    Ok(())
}
