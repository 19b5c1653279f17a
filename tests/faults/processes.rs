//! A server is told to stop, and a second one is started on the same file.

use std::io::{Read, Write};
use std::os::unix::fs::symlink;

use crate::connections::send_answer;
use crate::run::{Run, Setback, finish_and_audit};
use crate::support::{Client, Launch, Server, Store, eventually};

#[test]
fn sigterm_ends_streams_and_long_polls_and_they_resume_after_a_restart() {
    let mut server = Server::on(&Store::sqlite());
    let mut run = Run::started(&server, 1, 4);
    let events = run.path() + "/events";
    let mut streams: Vec<_> = (0..3).map(|_| server.events(&events)).collect();
    for stream in &mut streams {
        assert_eq!(stream.take_while(|event| event.kind == "iterate").count(), 4);
    }
    // The reply to the first of two requests shows that the server has the connection, and the long poll with it.
    let (mut poll, host) = (server.connect(), server.address());
    let request = |path: &str| format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n");
    poll.write_all((request("/healthz") + &request(&(run.path() + "?after=5&wait=300"))).as_bytes()).unwrap();
    poll.peek(&mut [0]).unwrap();

    assert!(server.terminate().success());
    assert!(!server.log().contains("cut off"), "{}", server.log());
    assert_eq!(streams.into_iter().flatten().count(), 0);
    poll.read_to_end(&mut Vec::new()).unwrap();
    assert_eq!(run.try_step(&server), Err(Setback::NoReply));

    server.restart();
    let resumed = server.with("last-event-id", "4").events(&events);
    finish_and_audit(&server, run.clone());
    let calls: Vec<u64> = resumed.filter_map(|event| event.id).collect();
    assert_eq!(calls, (5..=server.read(&run.view, "")["calls"].as_u64().unwrap()).collect::<Vec<_>>());
}

#[test]
fn an_answer_on_its_way_at_sigterm_gets_a_reply_and_the_server_is_not_ready_meanwhile() {
    let mut server = Server::on(&Store::sqlite());
    let run = Run::started(&server, 1, 4);
    let mut connection = send_answer(&server, &run, 1);
    // Connections are accepted in order.
    Client::new(&server.url).get("/readyz").json(200);

    server.signal("TERM");
    eventually("it is not ready", || !server.try_send("GET", "/readyz", "").is_ok_and(|reply| reply.status == 200));
    let mut reply = String::new();
    connection.write_all(b"}").and_then(|()| connection.read_to_string(&mut reply)).unwrap();
    assert!(reply.starts_with("HTTP/1.1 200") || reply.contains("shutting_down"), "{reply}");
    assert!(server.wait().success());

    server.restart();
    let calls = if reply.starts_with("HTTP/1.1 200") { 5 } else { 4 };
    assert_eq!(server.settle(server.read(&run.view, ""))["calls"], calls);
    finish_and_audit(&server, run);
}

#[test]
fn a_second_server_on_one_sqlite_file_is_refused_under_any_name_and_the_first_goes_on() {
    let store = Store::sqlite();
    let mut first = Server::on(&store);
    let mut run = Run::started(&first, 1, 4);
    let link = store.folder().join("link.db");
    symlink(store.file(), &link).unwrap();

    for same in [store.clone(), Store::at(&format!("sqlite:{}", link.display()))] {
        let said = Launch::on(&same).try_start().err().expect("a refusal");
        assert!(said.contains("in use") && said.contains("PostgreSQL"), "{said}");
        first.get("/readyz").json(200);
        run.step(&first);
    }

    // Not even a kill leaves the lock behind.
    first.kill();
    finish_and_audit(&Server::on(&store), run);
}
