//! Faults in the middle of a step.

use std::thread;

use serde_json::json;

use crate::connections::send_answer;
use crate::run::{Run, Setback, finish_and_audit};
use crate::support::{Launch, Server, Store, eventually, numbers};

const CALLS: usize = 6;

/// A server that meets this fault in the step after the run's next answer.
fn about_to_meet(fault: &str, store: &Store) -> (Server, Run) {
    let run = Run::started(&Server::on(store), 1, CALLS);
    (Launch::on(store).env(fault, &run.answer()["f"].to_string()).start(), run)
}

fn wait_for_the_step(server: &Server, run: &Run) {
    eventually("the step is under way", || server.read(&run.view, "")["status"] == "computing");
}

/// `successor` gives the server that is left to carry on.
fn kill_mid_step(store: &Store, successor: impl FnOnce() -> Server) {
    let (mut victim, mut run) = about_to_meet("CUTPLANE_FAULT_SLOW", store);
    let (client, before) = (victim.client(), run.clone());
    let outcome = thread::scope(|scope| {
        let answering = scope.spawn(|| run.try_step(&client));
        wait_for_the_step(&victim, &before);
        victim.kill();
        answering.join().unwrap()
    });
    assert!(outcome == Err(Setback::NoReply) || run.view["status"] == "computing");

    // The step is taken without the answer being sent again.
    let server = successor();
    assert_eq!(server.read(&run.view, &format!("?after={}&wait=100", CALLS + 1))["calls"], CALLS + 1);
    server.get("/readyz").json(200);
    finish_and_audit(&server, run);
}

#[test]
fn a_step_that_a_kill_cut_short_is_taken_after_the_restart() {
    let store = Store::sqlite();
    kill_mid_step(&store, || Server::on(&store));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_step_that_a_kill_cut_short_is_taken_by_another_replica() {
    let store = Store::postgres();
    let other = Server::on(&store);
    kill_mid_step(&store, || other);
}

#[test]
fn a_step_that_sigterm_cut_short_is_taken_after_the_restart() {
    let store = Store::sqlite();
    let (mut server, run) = about_to_meet("CUTPLANE_FAULT_SLOW", &store);
    let _connection = send_answer(&server, &run, 0);
    wait_for_the_step(&server, &run);
    assert!(server.terminate().success());
    finish_and_audit(&Server::on(&store), run);
}

#[test]
fn a_step_outlives_the_client_that_hangs_up() {
    let (server, run) = about_to_meet("CUTPLANE_FAULT_SLOW", &Store::sqlite());
    let connection = send_answer(&server, &run, 0);
    wait_for_the_step(&server, &run);
    drop(connection);
    server.release_steps();
    assert_eq!(server.settle(server.read(&run.view, ""))["calls"], CALLS + 1);
    finish_and_audit(&server, run);
}

#[test]
fn a_panic_fails_its_own_session_only_and_keeps_the_best_point() {
    let store = Store::sqlite();
    let (mut server, run) = about_to_meet("CUTPLANE_FAULT_PANIC", &store);
    let (neighbour, best) = (Run::started(&server, 2, 3), server.read(&run.view, "/result"));

    let failed = server.answer(&run.view, run.answer());
    assert!(failed["status"] == "failed" && failed["message"].as_str().unwrap().contains("best point"), "{failed}");
    assert_eq!(server.metric("cutplane_panics_total"), 1.0);
    server.get("/readyz").json(200);
    finish_and_audit(&server, neighbour);
    for _ in 0..2 {
        let result = server.read(&run.view, "/result");
        assert_eq!((&result["status"], &result["f"]), (&json!("failed"), &best["f"]));
        assert_eq!(numbers(&result["x"]), numbers(&best["x"]));
        server.restart();
    }

    // A server without the fault carries on from the answer that met it.
    drop(server);
    let mended = Server::on(&store);
    let view = mended.settle(mended.send("PATCH", &run.path(), r#"{"stop": {}}"#).json(200));
    assert_eq!(view["calls"], CALLS + 1);
    finish_and_audit(&mended, run);
}
