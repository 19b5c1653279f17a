//! A killed server goes on where it stood, from a checkpoint or from the journal alone.

use serde_json::{Value, json};

use crate::support::{Bowl, Client, Launch, Server, Store, path_of, point_of};

/// The step, value and point of every call.
pub fn trail(client: &Client, view: &Value) -> Vec<[Value; 3]> {
    let page = client.read(view, "/iterates?x=true");
    page["iterates"]
        .as_array()
        .unwrap()
        .iter()
        .map(|call| ["step", "f", "x"].map(|field| call[field].clone()))
        .collect()
}

pub fn unbroken_trail(spec: &Value, calls: u64, oracle: impl Fn(&[f64]) -> Value) -> Vec<[Value; 3]> {
    let server = Server::in_memory();
    trail(&server, &server.run_to(server.create(spec), calls, oracle))
}

#[test]
fn every_method_keeps_its_trial_points_through_a_kill_after_every_call() {
    const CALLS: u64 = 24;
    let (mut server, bowl) = (Server::on(&Store::sqlite()), Bowl::new(5, 1));
    let methods = ["auto", "proximal", "quasi_newton", "interior", "conic", "penalty"];
    let specs = methods.map(|method| json!({"x0": [40, 0.1, 9, 25, 3], "lower": 0, "method": method}));
    let mut views = specs.each_ref().map(|spec| server.create(spec));
    for calls in 1..=CALLS {
        server.restart();
        views = views.map(|view| {
            assert_eq!(server.read(&view, ""), view);
            server.run_to(view, calls, |x| bowl.answer(x))
        });
    }
    for (spec, view) in specs.iter().zip(&views) {
        let trail = trail(&server, view);
        assert_eq!(trail, unbroken_trail(spec, CALLS, |x| bowl.answer(x)), "{spec}");
        let searches = spec["method"] == "quasi_newton" || spec["method"] == "penalty";
        assert!(!searches || trail.iter().any(|[step, ..]| step == "search"), "no kill fell in a search of {spec}");
    }
}

#[test]
fn a_kill_at_any_moment_loses_no_acknowledged_answer() {
    let (mut server, bowl) = (Server::on(&Store::sqlite()), Bowl::new(40, 2));
    let spec = json!({"x0": vec![0.5; 40], "stop": {"tolerance": 1e-12, "max_calls": 150}});
    let (mut view, mut random) = (server.create(&spec), fastrand::Rng::with_seed(2));
    for _ in 0..12 {
        let (client, mut seen, bowl) = (server.client(), view.clone(), bowl.clone());
        let oracle = std::thread::spawn(move || {
            while seen["status"] == "waiting" {
                let mut answer = bowl.answer(&point_of(&seen));
                answer["request"] = seen["request"]["id"].clone();
                let Ok(reply) = client.try_send("POST", &(path_of(&seen) + "/answers"), answer.to_string()) else {
                    break;
                };
                seen = reply.json(200);
            }
            seen["calls"].as_u64().unwrap()
        });
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..30_000)));
        server.kill();
        let acknowledged = oracle.join().unwrap();
        server.restart();
        view = server.settle(server.read(&view, ""));
        assert!((acknowledged..=acknowledged + 1).contains(&view["calls"].as_u64().unwrap()), "{acknowledged}: {view}");
    }
    let end = server.finish(view, |x| bowl.answer(x));
    assert_eq!(trail(&server, &end), unbroken_trail(&spec, u64::MAX, |x| bowl.answer(x)));
}

/// Long enough that a server which is stopped leaves a checkpoint.
const LONG_RUN: u64 = 105;

fn long_spec(method: &str) -> Value {
    json!({"x0": vec![0.5; 30], "method": method, "stop": {"tolerance": 1e-9}, "name": method})
}

#[test]
fn a_checkpoint_is_only_a_cache() {
    let (original, bowl, spec) = (Store::sqlite(), Bowl::new(30, 3), long_spec("proximal"));
    let mut server = Server::on(&original);
    let view = server.run_to(server.create(&spec), LONG_RUN, |x| bowl.answer(x));
    assert!(server.terminate().success());
    let unbroken = unbroken_trail(&spec, LONG_RUN + 5, |x| bowl.answer(x));
    let damages = [
        ("SELECT 1", "checkpoint"),
        ("DELETE FROM checkpoints", "journal"),
        ("DELETE FROM checkpoints WHERE piece = 1", "journal"),
        ("UPDATE checkpoints SET body = zeroblob(length(body)) WHERE piece = 1", "journal"),
        ("UPDATE checkpoints SET body = x'c1'", "journal"),
    ];
    for (damage, source) in damages {
        let store = Store::sqlite();
        std::fs::copy(original.file(), store.file()).unwrap();
        store.execute(damage);
        let server = Server::on(&store);
        assert_eq!(server.read(&view, ""), view);
        let later = server.run_to(view.clone(), LONG_RUN + 5, |x| bowl.answer(x));
        assert!(trail(&server, &later) == unbroken, "{damage}");
        assert_eq!(server.metric(&format!("cutplane_loads_total{{from=\"{source}\"}}")), 1.0, "{damage}");
    }
}

/// Another method stands in for a later release: it cannot read the checkpoint, and would have asked for other points.
#[test]
fn a_solver_that_would_have_chosen_other_points_takes_the_journal_over() {
    let (store, bowl) = (Store::sqlite(), Bowl::new(30, 4));
    let mut server = Server::on(&store);
    let view = server.run_to(server.create(&long_spec("quasi_newton")), LONG_RUN, |x| bowl.answer(x));
    server.create(&long_spec("proximal"));
    assert!(server.terminate().success() && store.number("SELECT count(*) FROM checkpoints") > 0);
    store.execute(
        "UPDATE journal SET body = (SELECT body FROM journal, sessions WHERE session = id AND name = 'proximal' AND seq = 1) \
         WHERE seq = 1",
    );
    server.restart();
    assert_eq!(server.read(&view, ""), view);
    assert_eq!(server.read(&view, "/result")["f"], view["best_f"]);
    assert_eq!(server.metric("cutplane_loads_total{from=\"journal\"}"), 1.0);
    server.send("PATCH", &path_of(&view), r#"{"stop": {"tolerance": 1e-5}}"#).json(200);
    let end = server.finish(server.settle(server.read(&view, "")), |x| bowl.answer(x));
    assert!(end["status"] == "converged" && end["best_f"].as_f64().unwrap() < 2e-5, "{end}");
}

#[test]
fn damage_to_one_session_is_reported_and_spares_the_others() {
    let damages = [
        "UPDATE journal SET body = x'0102030405' FROM sessions WHERE session = id AND name = 'damaged' AND seq = 2",
        "UPDATE sessions SET head = x'0102030405' WHERE name = 'damaged'",
    ];
    for damage in damages {
        let store = Store::sqlite();
        let mut server = Server::on(&store);
        let [damaged, sound] = ["damaged", "sound"].map(|name| server.create(&json!({"x0": [0], "name": name})));
        server.kill();
        store.execute(damage);
        server.restart();
        server.get(&path_of(&damaged)).problem(500, "store_damaged");
        let listed = &server.get("/v1/sessions").json(200)["sessions"];
        assert_eq!([&listed[0]["id"], &listed[1]["id"]], [&sound["id"], &damaged["id"]]);
        assert_eq!(server.answer(&sound, json!({"f": 1, "g": [1]}))["calls"], 1);
        assert_eq!(server.send("DELETE", &path_of(&damaged), "").status, 204);
    }
}

#[test]
fn a_newer_or_foreign_database_is_refused_untouched() {
    let ours = |sql| {
        let store = Store::sqlite();
        Server::on(&store).terminate();
        (store, sql, "newer version")
    };
    let cases = [
        ours("PRAGMA user_version = 99"),
        ours("INSERT INTO _sqlx_migrations VALUES (99, 'later', 0, 1, x'00', 0)"),
        (Store::sqlite(), "CREATE TABLE accounts (name)", "another program"),
        (Store::sqlite(), "CREATE TABLE accounts (name); PRAGMA user_version = 1", "another program"),
        (Store::sqlite(), "CREATE TABLE accounts (name); PRAGMA user_version = 7", "another program"),
    ];
    for (store, sql, cause) in cases {
        store.execute(sql);
        let before = std::fs::read(store.file()).unwrap();
        let said = Launch::on(&store).try_start().err().unwrap();
        assert!(said.contains(cause) && std::fs::read(store.file()).unwrap() == before, "{sql}: {said}");
    }
}
