//! `cutplane solve` with a store and a name.

use crate::desk::{Desk, SPEC};
use crate::support::{Launch, Server, Store, eventually};

const SOLVE: &str = "exec cutplane solve spec.json --store sqlite:runs.db --name 'week 12' -- sh oracle.sh";

fn unbroken() -> Vec<String> {
    let desk = Desk::new();
    desk.run(SOLVE).solved();
    desk.asked()
}

#[test]
fn after_ctrl_c_sigterm_or_a_kill_only_the_open_request_is_asked_again() {
    let mut expected = unbroken();
    expected.insert(3, expected[3].clone());
    for (signal, code) in [("INT", Some(130)), ("TERM", Some(143)), ("KILL", None)] {
        let desk = Desk::new();
        let running = desk.start(&format!("{SOLVE} 4 'read never'"));
        desk.wait_until_asked(4);
        running.signal(signal);
        let outcome = running.wait();
        assert_eq!(outcome.code, code, "{outcome:#?}");
        assert!(code.is_none() || outcome.says("again to resume").json()["calls"] == 3);

        desk.run(SOLVE).says("after 3 calls").solved();
        assert_eq!(desk.asked(), expected);
    }
}

#[test]
fn an_ended_session_prints_its_result_without_the_program() {
    let desk = Desk::new();
    let (result, asked) = (desk.run(SOLVE).solved(), desk.asked());
    assert_eq!((desk.run(SOLVE).solved(), desk.asked()), (result, asked));
}

#[test]
fn a_changed_stop_continues_the_session_and_any_other_change_is_refused() {
    let desk = Desk::new();
    desk.write("spec.json", r#"{"x0": [20, 30], "stop": {"tolerance": 1e-9, "max_calls": 3}}"#);
    desk.run(SOLVE).exits(3);
    desk.write("spec.json", r#"{"x0": [20, 31], "stop": {"tolerance": 1e-9}}"#);
    desk.run(SOLVE).exits(1).says("`x0`");
    desk.write("spec.json", SPEC);
    desk.run(SOLVE).solved();
    assert_eq!(desk.asked(), unbroken());
}

#[test]
fn a_session_whose_oracle_failed_at_the_start_goes_on_with_a_mended_one() {
    let desk = Desk::new();
    desk.run(&format!(r#"{SOLVE} 1 'echo {{\"failed\": \"no licence\"}}; continue'"#)).exits(3).says("no licence");
    desk.run(SOLVE).solved();
}

#[test]
fn a_restart_of_the_server_is_ridden_out() {
    let (desk, store) = (Desk::new(), Store::sqlite());
    let first = Server::on(&store);
    let address = first.address().to_owned();
    let solve = format!("cutplane solve spec.json --url {address} -- sh oracle.sh 3 'cat gate' 2>said");
    desk.run("mkfifo gate").exits(0);
    let running = desk.start(&solve);
    desk.wait_until_asked(3);
    drop(first);
    desk.write("gate", "");
    eventually("it has noticed", || desk.read("said").contains("Trying again"));

    let _second = Launch::on(&store).listen(&address).start();
    running.wait().solved();
    assert_eq!(desk.asked(), unbroken());
}

#[test]
fn a_store_that_a_server_holds_is_refused_with_the_way_out() {
    let (desk, store) = (Desk::new(), Store::sqlite());
    let _server = Server::on(&store);
    desk.run(&format!("cutplane solve spec.json --store {} -- sh oracle.sh", store.address())).exits(1).says("in use");
}
