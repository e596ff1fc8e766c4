//! Stops an agent before it acts: the guard sees each message, and allows a call only if every rule can still be met.
//!
//!     cargo run --example guard

use portent::{Error, Specification};
use serde_json::json;

fn main() -> Result<(), Error> {
    let mut guard = Specification::parse(include_str!("agent/trip.ltl"))?.guard()?;
    guard.observe(r#"{"role": "user", "content": "Plan my trip."}"#)?;
    // What a model might ask for, one call in each turn.
    let plan = [
        ("book_hotel", json!({ "cost": 55 })),
        ("book_dinner", json!({ "cost": 12.5 })),
        ("mail", json!({ "to": "offers@example.net" })),
        ("book_return", json!({ "cost": 40 })),
    ];
    for (turn, (tool, input)) in plan.into_iter().enumerate() {
        let call = json!({ "type": "tool_use", "id": format!("call-{turn}"), "name": tool, "input": input });
        for decision in guard.observe(&json!({ "role": "assistant", "content": [call] }).to_string())? {
            let content = if decision.is_allowed { "Done.".into() } else { decision.to_string() };
            println!("{tool}: {content}");
            let result = json!({ "type": "tool_result", "tool_use_id": decision.id, "content": content });
            guard.observe(&json!({ "role": "user", "content": [result] }).to_string())?;
        }
        println!("({} still owed)\n", guard.owed()?.len());
    }
    Ok(())
}
