//! Private servers, which end with their parent and share a SQLite file.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::thread;

use serde_json::json;

use crate::run::{Run, audit};
use crate::support::{BINARY, Bowl, Client, Launch, Server, Store, path_of, point_of};

fn start_private(store: &Store) -> Child {
    let mut command = Command::new(BINARY);
    command.args(["serve", "--listen", "0", "--until-stdin-closes", "--store", store.address()]).env_clear();
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

fn client_of(server: &mut Child) -> Client {
    let line = BufReader::new(server.stdout.take().unwrap()).lines().next().expect("a start").unwrap();
    Client::new(line.strip_prefix("listening on ").unwrap())
}

#[test]
fn private_servers_create_and_share_one_file_and_end_when_their_input_closes() {
    let store = Store::sqlite();
    let mut servers = [(); 3].map(|()| start_private(&store));
    let clients = &servers.each_mut().map(client_of);
    assert!(Launch::on(&store).try_start().err().expect("a refusal").contains("in use"));

    // Each request of a run goes to the next server.
    let solve = |seed| {
        let (mut run, mut turns) = (Run::of_sum(seed), clients.iter().cycle().skip(seed as usize));
        assert_eq!(run.finish_retrying(|| turns.next().unwrap().clone()), []);
        run
    };
    let runs =
        thread::scope(|scope| [1, 2, 3].map(|seed| scope.spawn(move || solve(seed))).map(|run| run.join().unwrap()));

    for mut server in servers {
        drop(server.stdin.take());
        assert!(server.wait().unwrap().success());
    }
    assert!(!store.folder().join("cutplane.db-wal").exists());
    audit(&Server::on(&store), &runs);
}

/// A server steps on the answer that it waits for without reading the store first.
#[test]
fn an_answer_is_judged_by_what_another_server_did_meanwhile() {
    let (store, bowl) = (Store::sqlite(), Bowl::new(2, 1));
    let mut servers = [(); 2].map(|()| start_private(&store));
    let [stale, other] = &servers.each_mut().map(client_of);
    let begin = || {
        let view = stale.run_to(stale.create(&bowl.proximal_spec()), 2, |x| bowl.answer(x));
        (path_of(&view), bowl.answer(&point_of(&view)), view)
    };

    let (_, answer, view) = begin();
    let next = other.answer(&view, answer.clone());
    assert_eq!(stale.answer(&view, answer), next);

    let (_, answer, view) = begin();
    other.answer(&view, answer);
    stale.reply_to(&view, json!({"failed": "no"})).problem(409, "answer_conflict");

    let (path, answer, view) = begin();
    other.send("PATCH", &path, r#"{"stop": {"max_calls": 3}}"#).json(200);
    assert_eq!(stale.answer(&view, answer)["status"], "call_limit");

    let (path, answer, view) = begin();
    other.send("POST", &format!("{path}/cancel"), "").json(200);
    stale.reply_to(&view, answer).problem(409, "session_ended");

    let (path, answer, view) = begin();
    assert_eq!(other.send("DELETE", &path, "").status, 204);
    stale.reply_to(&view, answer).problem(404, "not_found");

    for mut server in servers {
        drop(server.stdin.take());
        server.wait().unwrap();
    }
}
