//! The README's first screen.

use serde_json::{Value, json};

use crate::desk::Desk;
use crate::support::Server;

#[test]
fn the_walk_through_does_what_its_comments_say() {
    let (_, rest) = include_str!("../../README.md").split_once("<!-- walk-through -->").unwrap();
    let script = rest.split("```").nth(1).unwrap().strip_prefix("sh").unwrap();
    let server = Server::in_memory();
    let printed = Desk::new().run(&script.replace("http://127.0.0.1:7878", &server.url)).exits(0).out;

    let replies: Vec<Value> = serde_json::Deserializer::from_str(&printed).into_iter().map(Result::unwrap).collect();
    let [second, end, result] = &replies[..] else { panic!("{printed}") };
    assert_eq!(second["request"], json!({"id": 2, "x": [1.0]}));
    assert_eq!(end["status"], "converged");
    assert_eq!((&result["f"], &result["x"]), (&json!(0.0), &json!([1.0])));
}
