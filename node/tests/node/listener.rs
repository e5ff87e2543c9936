//! Clients of the two kinds of event stream.

use std::io::{BufRead, BufReader, Lines};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use docketd_testnet::Client;
use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::Value;
use tungstenite::client::IntoClientRequest;
use tungstenite::{HandshakeError, Message, WebSocket};

/// Keep-alives would keep a read's own timeout from ever passing.
const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) trait Listener {
    /// The next event, or else why the node ended the stream.
    fn next(&mut self) -> Result<Value, String>;

    /// The events up to the one that says that this docket is sealed.
    fn through(&mut self, register: &str, docket: u64) -> Vec<Value> {
        let mut events: Vec<Value> = Vec::new();
        while !events.last().is_some_and(|last| {
            last["type"] == "DocketSealed" && last["registerId"] == register && last["docketNumber"] == docket
        }) {
            events.push(self.next().unwrap());
        }
        events
    }
}

pub(crate) struct EventSource {
    lines: Lines<BufReader<Response>>,
    /// What a browser would resume with.
    pub(crate) last_id: String,
}

pub(crate) struct Hub(WebSocket<TcpStream>);

impl EventSource {
    /// Returns once the node has said where the stream begins.
    pub(crate) fn open(client: &Client, query: &str, after: Option<&str>) -> Self {
        let request = client.request(Method::GET, &format!("/api/events{query}"));
        let response =
            after.into_iter().fold(request, |request, id| request.header("Last-Event-ID", id)).send().unwrap();
        assert_eq!(response.status(), 200);
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut lines = BufReader::new(response).lines();
        let last_id = lines.next().unwrap().unwrap().strip_prefix("id: ").unwrap().to_owned();
        Self { lines, last_id }
    }
}

impl Listener for EventSource {
    fn next(&mut self) -> Result<Value, String> {
        let (mut name, mut comment) = (String::new(), String::new());
        let began = Instant::now();
        for line in &mut self.lines {
            assert!(began.elapsed() < PATIENCE, "gave up waiting for an event");
            match line.unwrap().split_once(": ") {
                Some(("id", id)) => self.last_id = id.to_owned(),
                Some(("event", text)) => name = text.to_owned(),
                Some(("", text)) => comment = text.to_owned(),
                Some(("data", json)) => {
                    let event: Value = serde_json::from_str(json).unwrap();
                    assert!(event["id"] == self.last_id && event["type"] == name, "{event}");
                    return Ok(event);
                }
                _ => {}
            }
        }
        Err(comment)
    }
}

impl Hub {
    /// Sends the client's token, if it has one, as a header. A refusal is given as its HTTP status.
    pub(crate) fn open(client: &Client, query: &str) -> Result<Self, u16> {
        let address = client.api().strip_prefix("http://").unwrap();
        let mut request = format!("ws://{address}/actionshub{query}").into_client_request().unwrap();
        if let Some(token) = client.token() {
            request.headers_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        }
        let stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        match tungstenite::client(request, stream) {
            Ok((socket, _)) => Ok(Self(socket)),
            Err(HandshakeError::Failure(tungstenite::Error::Http(response))) => Err(response.status().as_u16()),
            Err(error) => panic!("{error}"),
        }
    }
}

impl Listener for Hub {
    fn next(&mut self) -> Result<Value, String> {
        let began = Instant::now();
        loop {
            match self.0.read().unwrap() {
                Message::Text(json) => return Ok(serde_json::from_str(&json).unwrap()),
                Message::Close(Some(frame)) => return Err(format!("{} {}", frame.code, frame.reason)),
                other => assert!(other.is_ping() && began.elapsed() < PATIENCE, "gave up waiting at {other:?}"),
            }
        }
    }
}
