//! What an operator relies on: flags, the OpenAPI document, metrics, logs, shutdown and grouped commits.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{BINARY, Bowl, Client, Launch, Server, Store, eventually, path_of, point_of};

const OPENAPI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/api/openapi.json");

#[test]
fn the_stored_openapi_document_is_current() {
    let served = Server::in_memory().get("/openapi.json").text();
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(OPENAPI, &served).unwrap();
    }
    let stored = std::fs::read_to_string(OPENAPI).unwrap().replace("\r\n", "\n");
    assert!(stored == served, "api/openapi.json is stale: run this test with UPDATE_OPENAPI=1");
}

#[test]
fn every_flag_has_a_variable_and_a_line_in_the_manual() {
    let help = String::from_utf8(Command::new(BINARY).args(["serve", "--help"]).output().unwrap().stdout).unwrap();
    let lines = help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next());
    let flags: Vec<&str> = lines.collect();
    assert!(flags.len() > 20 && help.contains("127.0.0.1:7878") && help.contains("sqlite:cutplane.db"), "{help}");
    for flag in flags {
        assert!(help.contains(&format!("[env: CUTPLANE_{}", flag.to_uppercase().replace('-', "_"))), "{flag}");
        assert!(include_str!("../../docs/operation.md").contains(&format!("| `--{flag}")), "{flag}");
    }
    let server = Launch::on(&Store::memory()).env("CUTPLANE_MAX_DIMENSION", "1").start();
    server.post("/v1/sessions", &json!({"x0": [0, 0]})).problem(413, "too_large");
}

#[test]
fn a_store_that_cannot_be_opened_is_explained_without_its_password() {
    let cases = [
        ("mysql://ann:secret@127.0.0.1/db", "sqlite:PATH"),
        ("postgres://ann:secret@127.0.0.1:port/db", "port"),
        ("sqlite:no/such/folder.db", "no/such/folder.db"),
    ];
    for (address, hint) in cases {
        let said = Launch::on(&Store::at(address)).try_start().err().unwrap();
        assert!(said.contains(hint) && !said.contains("secret"), "{said}");
    }
}

#[test]
fn metrics_count_the_work_by_route_and_never_by_session() {
    let (server, bowl) = (Server::in_memory(), Bowl::new(2, 1));
    let end = server.finish(server.create(&bowl.spec()), |x| bowl.answer(x));
    let series = [
        "cutplane_answers_total",
        "cutplane_step_seconds_count",
        "cutplane_http_requests_total{route=\"/v1/sessions/{id}/answers\",status=\"200\"}",
    ];
    assert_eq!(series.map(|series| server.metric(series)), [end["calls"].as_f64().unwrap(); 3]);
    assert_eq!(server.metric("cutplane_sessions_ended_total{status=\"converged\"}"), 1.0);
    let text = server.get("/metrics").text();
    assert!(text.contains("# TYPE cutplane_step_seconds histogram") && !text.contains(end["id"].as_str().unwrap()));
}

#[test]
fn log_lines_are_json_and_carry_the_id_that_the_client_saw() {
    let mut server = Launch::on(&Store::memory()).flags(&["--log-format", "json"]).start();
    let given = server.with("x-request-id", "trace-7").post("/v1/sessions", &json!({"x0": [0]}));
    let made = server.with("x-request-id", "not plain\"").get("/v1/sessions/lost");
    assert!(given.header("x-request-id") == "trace-7" && made.header("x-request-id").len() == 16);
    server.terminate();
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for reply in [given, made] {
        let is_its =
            |line: &Value| line["span"]["id"] == reply.header("x-request-id") && line["status"] == reply.status;
        assert!(lines.iter().any(is_its), "{lines:?}");
    }
}

#[test]
fn a_shutdown_closes_streams_in_good_order_and_leaves_one_whole_file() {
    let store = Store::sqlite();
    let mut server = Server::on(&store);
    let view = server.create(&json!({"x0": [0]}));
    let mut events = server.events(&(path_of(&view) + "/events"));
    assert_eq!(events.next().unwrap().kind, "request");
    assert!(server.terminate().success() && events.next().is_none());
    let copy = Store::sqlite();
    std::fs::copy(store.file(), copy.file()).unwrap();
    assert_eq!(Server::on(&copy).read(&view, ""), view);
}

/// While another connection holds the file's write lock, answers pile up as they do behind a slow sync.
#[test]
fn answers_that_wait_together_share_a_commit() {
    const CLIENTS: usize = 32;
    let store = Store::sqlite();
    let server = Server::on(&store);
    let views = [(); CLIENTS].map(|()| server.create(&json!({"x0": [0]})));
    let before = server.metric("cutplane_sqlite_commits_total");
    let holder = rusqlite::Connection::open(store.file()).unwrap();
    holder.execute_batch("BEGIN IMMEDIATE").unwrap();
    std::thread::scope(|scope| {
        for view in &views {
            scope.spawn(|| assert_eq!(server.answer(view, json!({"f": 1, "g": [1]}))["calls"], 1));
        }
        // A step is counted just before its commit is queued.
        let patience = std::time::Instant::now() + std::time::Duration::from_secs(3);
        while server.metric("cutplane_step_seconds_count") < CLIENTS as f64 && std::time::Instant::now() < patience {}
        drop(holder);
    });
    assert!(server.metric("cutplane_sqlite_commits_total") - before < CLIENTS as f64 / 2.0);
}

/// The commits of a lone, quick client stay on the thread that serves it.
#[test]
fn others_are_served_while_a_lone_client_s_commit_is_held_up() {
    // With one core there would be no second thread, and no commit would stay.
    let (store, bowl) = (Store::sqlite(), Bowl::new(10, 1));
    let server = Launch::on(&store).env("TOKIO_WORKER_THREADS", "2").start();
    let holder = rusqlite::Connection::open(store.file()).unwrap();
    let view = server.run_to(server.create(&bowl.proximal_spec()), 8, |x| bowl.answer(x));
    holder.execute_batch("BEGIN IMMEDIATE").unwrap();
    std::thread::scope(|scope| {
        let other = Client::new(&server.url);
        scope.spawn(move || {
            std::thread::sleep(std::time::Duration::from_millis(100));
            // Were this held up too, the commit would run out of patience first, and the answer be refused.
            eventually("the step is taken", || other.metric("cutplane_step_seconds_count") == 9.0);
            drop(holder);
        });
        assert_eq!(server.answer(&view, bowl.answer(&point_of(&view)))["calls"], 9);
    });
}
