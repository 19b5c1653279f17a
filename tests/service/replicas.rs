//! Several servers on one PostgreSQL database.

use std::sync::Barrier;

use serde_json::json;

use crate::restarts::{trail, unbroken_trail};
use crate::support::{Bowl, Launch, Server, Store, eventually, path_of, point_of};
use crate::workers::claim;

/// They start at once, and so race to migrate.
fn two_replicas(store: &Store) -> [Server; 2] {
    both([store, store], Server::on)
}

fn both<A: Send, T: Send>(inputs: [A; 2], work: impl Fn(A) -> T + Sync) -> [T; 2] {
    let start = Barrier::new(2);
    let racer = |input| {
        start.wait();
        work(input)
    };
    std::thread::scope(|scope| inputs.map(|input| scope.spawn(|| racer(input))).map(|racer| racer.join().unwrap()))
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn any_replica_takes_any_request_and_catches_up_from_the_tail() {
    let (replicas, bowl) = (two_replicas(&Store::postgres()), Bowl::new(6, 1));
    let mut view = replicas[0].create(&bowl.proximal_spec());
    for replica in replicas.iter().cycle().take(20) {
        assert_eq!(replica.read(&view, ""), view);
        view = replica.answer(&view, bowl.answer(&point_of(&view)));
    }
    assert_eq!(trail(&replicas[0], &view), unbroken_trail(&bowl.proximal_spec(), 20, |x| bowl.answer(x)));
    assert_eq!(replicas.each_ref().map(|replica| replica.metric("cutplane_replayed_calls_total")), [9.0, 10.0]);

    replicas[0].send("POST", &(path_of(&view) + "/cancel"), "").json(200);
    replicas[1].reply_to(&view, bowl.answer(&point_of(&view))).problem(409, "session_ended");
    assert_eq!(replicas[1].read(&view, "/result"), replicas[0].read(&view, "/result"));
    assert_eq!(replicas[1].send("DELETE", &path_of(&view), "").status, 204);
    replicas[0].get(&path_of(&view)).problem(404, "not_found");
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn of_two_different_answers_exactly_one_wins_and_the_loser_leaves_no_trace() {
    let (replicas, bowl) = (two_replicas(&Store::postgres()), Bowl::new(10, 2));
    let (alone, mut view) = (Server::in_memory(), replicas[0].create(&bowl.proximal_spec()));
    let mut twin = alone.create(&bowl.proximal_spec());
    for _ in 0..25 {
        let mut answers = [(); 2].map(|()| bowl.answer(&point_of(&view)));
        answers[1]["error"] = json!(1e-9);
        answers[1]["cuts"] = json!([{"f": 0, "g": vec![0; 10]}]);
        let replies = both([0, 1], |at| replicas[at].reply_to(&view, answers[at].clone()));
        let winner = usize::from(replies[1].status == 200);
        replies[1 - winner].problem(409, "answer_conflict");
        (view, twin) = (replicas[0].settle(replies[winner].json(200)), alone.answer(&twin, answers[winner].clone()));
        assert_eq!(view["request"], twin["request"]);
    }
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn racing_names_claims_and_parts_each_count_once() {
    let (replicas, bowl) = (two_replicas(&Store::postgres()), Bowl::new(4, 3));
    let spec = json!({"x0": [0.5, 0.5, 0.5, 0.5], "components": 4, "name": "run"});
    let mut created = both(replicas.each_ref(), |replica| replica.post("/v1/sessions", &spec));
    created.sort_by_key(|reply| reply.status);
    let mut view = created[1].json(201);
    assert_eq!(created[0].json(200), view);
    while view["status"] == "waiting" {
        let mut shares = both(replicas.each_ref(), |replica| {
            let claimed = claim(replica, &view, json!({"count": 2}));
            let indices: Vec<usize> = serde_json::from_value(claimed["components"].clone()).unwrap();
            replica.answer(&view, bowl.components(indices.clone(), &point_of(&view)));
            indices
        });
        shares.sort();
        assert_eq!(shares, [[0, 1], [2, 3]]);
        view = replicas[0].settle(replicas[0].read(&view, ""));
    }
    assert_eq!(trail(&replicas[1], &view), unbroken_trail(&spec, u64::MAX, |x| bowl.components(0..4, x)));
}

/// The notifying replica calls a `pg_notify` that does nothing.
#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn streams_and_long_polls_see_answers_given_elsewhere_though_every_notification_is_lost() {
    let store = Store::postgres();
    store.execute(
        "CREATE TABLE lost (payload text); \
         CREATE FUNCTION public.pg_notify(text, text) RETURNS void LANGUAGE sql AS 'INSERT INTO lost VALUES ($2)'",
    );
    let mute = Server::on(&Store::at(&format!("{}&options=-csearch_path%3Dpublic,pg_catalog", store.address())));
    let (watcher, bowl) = (Server::on(&store), Bowl::new(2, 4));
    let first = mute.create(&bowl.proximal_spec());
    let mut events = watcher.events(&(path_of(&first) + "/events"));
    assert_eq!(events.next().unwrap().kind, "request");
    let [polled, second] = both([true, false], |polls| match polls {
        true => watcher.read(&first, "?after=1&wait=300"),
        false => mute.answer(&first, bowl.answer(&point_of(&first))),
    });
    assert_eq!(polled, second);
    let end = mute.finish(second, |x| bowl.answer(x));
    assert!(events.filter_map(|event| event.id).eq(1..=end["calls"].as_u64().unwrap()));
    eventually("a notification was lost", || store.number("SELECT count(*) FROM lost") > 0);
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES, with TLS"]
fn the_link_is_encrypted_on_request_and_an_unknown_certificate_is_refused() {
    let store = Store::postgres();
    let with_mode = |mode| Launch::on(&Store::at(&format!("{}&sslmode={mode}", store.address()))).try_start();
    let server = with_mode("require").unwrap();
    server.create(&json!({"x0": [0]}));
    let links = "SELECT count(*) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) \
                 WHERE datname = current_database() AND application_name = 'cutplane'";
    assert!(store.number(&format!("{links} AND ssl")) > 0 && store.number(&format!("{links} AND NOT ssl")) == 0);
    assert!(with_mode("verify-full").err().unwrap().contains("certificate"));
    assert!(with_mode("verify-full&sslrootcert=lost.pem").err().unwrap().contains("sslrootcert"));
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn a_database_of_a_newer_version_or_another_program_is_refused() {
    let store = Store::postgres();
    store.execute("CREATE TABLE sessions (cookie text)");
    assert!(Launch::on(&store).try_start().err().unwrap().contains("another program"));
    store.execute("DROP TABLE sessions");
    drop(Server::on(&store));
    store.execute("INSERT INTO _sqlx_migrations VALUES (99, 'later', now(), true, '', 0)");
    assert!(Launch::on(&store).try_start().err().unwrap().contains("newer version"));
}

#[test]
#[ignore = "needs CUTPLANE_TEST_POSTGRES"]
fn a_replica_follows_a_database_that_has_gone_back_in_time() {
    let (store, bowl) = (Store::postgres(), Bowl::new(6, 5));
    let server = Server::on(&store);
    let early = server.run_to(server.create(&bowl.proximal_spec()), 3, |x| bowl.answer(x));
    store.execute("CREATE TABLE standby AS TABLE sessions");
    server.run_to(early.clone(), 6, |x| bowl.answer(x));
    store.execute(
        "DELETE FROM sessions; INSERT INTO sessions TABLE standby; \
         DELETE FROM journal WHERE seq > (SELECT version FROM standby)",
    );
    assert_eq!(server.read(&early, ""), early);
    let later = server.run_to(early, 9, |x| bowl.answer(x));
    assert_eq!(trail(&server, &later), unbroken_trail(&bowl.proximal_spec(), 9, |x| bowl.answer(x)));
}
