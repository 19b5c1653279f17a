//! A connection is dropped before its reply.

use std::io::Write;
use std::net::TcpStream;

use crate::run::{Run, audit, finish_and_audit};
use crate::support::{Client, Server, Store};

/// Writes the run's next answer on a new connection, but for its last `withheld` bytes.
pub fn send_answer(client: &Client, run: &Run, withheld: usize) -> TcpStream {
    let (path, host, body) = (run.path(), client.address(), run.answer().to_string());
    let text = format!("POST {path}/answers HTTP/1.1\r\nHost: {host}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    let mut connection = client.connect();
    connection.write_all(&text.as_bytes()[..text.len() - withheld]).unwrap();
    connection
}

#[test]
fn an_answer_whose_reply_was_lost_is_stored_and_its_repeat_counts_once() {
    let server = Server::on(&Store::sqlite());
    let run = Run::started(&server, 1, 3);
    // Waits for the reply, and hangs up without reading it.
    send_answer(&server, &run, 0).peek(&mut [0]).unwrap();
    assert_eq!(server.settle(server.read(&run.view, ""))["calls"], 4);
    finish_and_audit(&server, run);
}

#[test]
fn an_answer_that_was_cut_off_changes_nothing() {
    let server = Server::on(&Store::sqlite());
    let run = Run::started(&server, 1, 3);
    drop(send_answer(&server, &run, 1));
    assert_eq!(server.read(&run.view, "?after=4&wait=0.2")["request"], run.view["request"]);
    finish_and_audit(&server, run);
}

#[test]
fn retries_that_race_with_the_abandoned_requests_count_once() {
    let server = Server::on(&Store::sqlite());
    let mut runs = [Run::new(1), Run::of_sum(2)];
    for run in &mut runs {
        while !run.has_ended() {
            if run.view["status"] == "waiting" {
                drop(send_answer(&server, run, 0));
            }
            run.step(&server);
        }
    }
    audit(&server, &runs);
}
