//! A bare keep-alive HTTP connection, so that the client adds next to nothing to what is measured.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use serde_json::Value;

use crate::support::{Bowl, Client, path_of, point_of};

pub struct Connection {
    stream: BufReader<TcpStream>,
    /// From the first byte of the last request to the last byte of its reply.
    pub seconds: f64,
}

impl Connection {
    pub fn to(server: &Client) -> Self {
        let stream = server.connect();
        stream.set_nodelay(true).unwrap();
        Self { stream: BufReader::new(stream), seconds: 0.0 }
    }

    /// Never retries: any reply but a success ends the benchmark.
    pub fn send(&mut self, method: &str, path: &str, body: &str) -> Value {
        let request =
            format!("{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        let (mut head, started) = (String::with_capacity(512), Instant::now());
        self.stream.get_mut().write_all(request.as_bytes()).unwrap();
        while self.stream.read_line(&mut head).unwrap() > 2 {}
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut reply = vec![0; length.unwrap_or(0)];
        self.stream.read_exact(&mut reply).unwrap();
        self.seconds = started.elapsed().as_secs_f64();
        assert!(head.starts_with("HTTP/1.1 20"), "{method} {path}: {head}{}", String::from_utf8_lossy(&reply));
        serde_json::from_slice(&reply).unwrap_or_default()
    }

    pub fn create(&mut self, spec: &Value) -> Value {
        self.send("POST", "/v1/sessions", &spec.to_string())
    }

    /// Answers the view's request, and gives the view with the next one or the end.
    pub fn answer(&mut self, view: &Value, bowl: &Bowl) -> Value {
        let (path, mut answer) = (path_of(view), bowl.answer(&point_of(view)));
        answer["request"] = view["request"]["id"].clone();
        let mut next = self.send("POST", &format!("{path}/answers"), &answer.to_string());
        while next["status"] == "computing" {
            let so_far = self.seconds;
            next = self.send("GET", &format!("{path}?wait=60"), "");
            self.seconds += so_far;
        }
        assert!(next["calls"] == view["request"]["id"] && next["status"] != "failed", "{next}");
        next
    }
}

/// An endless series of problems of one dimension, each solved to its end.
pub struct Series {
    dimension: usize,
    seed: u64,
    bowl: Bowl,
    view: Value,
}

impl Series {
    pub fn new(dimension: usize, seed: u64) -> Self {
        Self { dimension, seed: seed << 32, bowl: Bowl::new(dimension, seed), view: Value::Null }
    }

    /// Sends one answer, and gives its round trip in seconds.
    pub fn answer(&mut self, connection: &mut Connection) -> f64 {
        if self.view["status"] != "waiting" {
            self.seed += 1;
            self.bowl = Bowl::new(self.dimension, self.seed);
            self.view = connection.create(&self.bowl.spec());
        }
        self.view = connection.answer(&self.view, &self.bowl);
        connection.seconds
    }
}
