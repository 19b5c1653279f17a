//! A small blocking HTTP client.

use std::io::{BufRead, BufReader, Lines};
use std::net::TcpStream;

use serde_json::Value;
use ureq::http::{HeaderMap, Request, Response};
use ureq::{Agent, Body, BodyReader};

use super::{PATIENCE, path_of, point_of};

/// Clones share their connections.
#[derive(Clone)]
pub struct Client {
    pub url: String,
    agent: Agent,
    headers: Vec<(String, String)>,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The JSON of a reply that must have this status.
    #[track_caller]
    pub fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The problem details of a reply that must have this status and code.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> Value {
        let problem = self.json(status);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(problem["code"] == code && problem["status"] == status && problem["field"].is_string(), "{problem}");
        assert_eq!(self.headers.contains_key("retry-after"), matches!(status, 429 | 503));
        problem
    }
}

impl Client {
    pub fn new(url: &str) -> Self {
        let config = Agent::config_builder().http_status_as_error(false).proxy(None).timeout_global(Some(PATIENCE));
        Self { url: url.to_owned(), agent: config.build().into(), headers: Vec::new() }
    }

    /// A client that also sends this header.
    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name.to_owned(), value.to_owned()));
        client
    }

    pub fn with_token(&self, token: &str) -> Self {
        self.with("authorization", &format!("Bearer {token}"))
    }

    /// `HOST:PORT`.
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    /// A bare connection, for what a well-behaved client cannot send.
    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    fn open(&self, method: &str, path: &str, body: &[u8]) -> Result<Response<Body>, ureq::Error> {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        match method {
            "POST" | "PATCH" | "PUT" => self.agent.run(request.body(body)?),
            _ => self.agent.run(request.body(())?),
        }
    }

    /// An error means that no whole reply came.
    pub fn try_send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Result<Reply, ureq::Error> {
        let (head, mut body) = self.open(method, path, body.as_ref())?.into_parts();
        let body = body.with_config().limit(u64::MAX).read_to_vec()?;
        Ok(Reply { status: head.status.as_u16(), headers: head.headers, body })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.try_send(method, path, body).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.send("POST", path, body.to_string())
    }

    #[track_caller]
    pub fn create(&self, spec: &Value) -> Value {
        self.post("/v1/sessions", spec).json(201)
    }

    /// The JSON of one of a session's routes, such as "/result", or "" for its view.
    #[track_caller]
    pub fn read(&self, view: &Value, route: &str) -> Value {
        self.get(&(path_of(view) + route)).json(200)
    }

    /// Waits out a long step.
    #[track_caller]
    pub fn settle(&self, view: Value) -> Value {
        let settled = if view["status"] == "computing" { self.read(&view, "?wait=100") } else { view };
        assert_ne!(settled["status"], "computing");
        settled
    }

    /// Posts an answer to the view's request.
    #[track_caller]
    pub fn reply_to(&self, view: &Value, mut answer: Value) -> Reply {
        answer["request"] = view["request"]["id"].clone();
        self.post(&(path_of(view) + "/answers"), &answer)
    }

    /// Answers the view's request, and gives the next view.
    #[track_caller]
    pub fn answer(&self, view: &Value, answer: Value) -> Value {
        self.settle(self.reply_to(view, answer).json(200))
    }

    /// Answers until the session has ended or has had so many calls.
    #[track_caller]
    pub fn run_to(&self, mut view: Value, calls: u64, oracle: impl Fn(&[f64]) -> Value) -> Value {
        while view["status"] == "waiting" && view["calls"].as_u64().unwrap() < calls {
            view = self.answer(&view, oracle(&point_of(&view)));
        }
        view
    }

    #[track_caller]
    pub fn finish(&self, view: Value, oracle: impl Fn(&[f64]) -> Value) -> Value {
        self.run_to(view, u64::MAX, oracle)
    }

    #[track_caller]
    pub fn events(&self, path: &str) -> Events {
        let response = self.open("GET", path, &[]).unwrap();
        assert_eq!(response.status(), 200);
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Events(BufReader::new(response.into_body().into_reader()).lines())
    }

    /// The sum of the samples whose line starts with `series`.
    pub fn metric(&self, series: &str) -> f64 {
        let text = self.get("/metrics").text();
        let lines = text.lines().filter(|line| line.starts_with(series));
        lines.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }
}

#[derive(Debug, Default)]
pub struct Event {
    pub kind: String,
    pub id: Option<u64>,
    pub data: Value,
}

/// Ends when the server closes the stream, and panics if it breaks off.
pub struct Events(Lines<BufReader<BodyReader<'static>>>);

impl Iterator for Events {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let mut event = Event::default();
        loop {
            match self.0.next()?.unwrap().split_once(": ") {
                Some(("event", kind)) => event.kind = kind.to_owned(),
                Some(("id", id)) => event.id = Some(id.parse().unwrap()),
                Some(("data", data)) => event.data = serde_json::from_str(data).unwrap(),
                _ if event.kind.is_empty() => {}
                _ => return Some(event),
            }
        }
    }
}
