//! Importing a schema. The only server is the test's own, on 127.0.0.1; other addresses are judged with no connection.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use docketd_tenant::{OutOfReach, Reach};
use docketd_testnet::{Client, Reply};
use reqwest::dns::Resolve;
use serde_json::json;

use crate::designer::{colleague, listed, node_with, order, post};
use crate::network::Network;
use crate::problem;

/// Serves a few files, and counts the connections.
struct Server {
    address: SocketAddr,
    connections: Arc<AtomicUsize>,
}

impl Server {
    fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap(), connections: Arc::default() };
        let connections = server.connections.clone();
        thread::spawn(move || {
            for stream in listener.incoming() {
                connections.fetch_add(1, Ordering::SeqCst);
                thread::spawn(|| Self::answer(stream.unwrap()));
            }
        });
        server
    }

    fn answer(mut stream: TcpStream) {
        let lines = BufReader::new(&stream).lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let moved = |to: &str| (format!("302 Found\r\nLocation: {to}"), String::new());
        let found = |body: &str| ("200 OK".to_owned(), body.to_owned());
        let (status, body) = match head[0].split(' ').nth(1).unwrap() {
            "/count.schema.json" => found("\u{feff}{ \"title\": \"Count\", \"maximum\": 9 }"),
            "/line.json" => found(r#"{ "properties": { "count": { "$ref": "count.schema.json" } } }"#),
            "/page" => found("<html>"),
            "/huge" => found(&" ".repeat(3 << 20)),
            "/moved" => moved("/count.schema.json"),
            "/round" => moved("/round"),
            "/ftp" => moved(&format!("ftp://{}/count.schema.json", stream.local_addr().unwrap())),
            "/silent" => return drop(std::io::copy(&mut stream, &mut std::io::sink())),
            _ => ("404 Not Found".to_owned(), String::new()),
        };
        // The node hangs up on a file that is too large.
        let _ = write!(stream, "HTTP/1.1 {status}\r\nConnection: close\r\n\r\n{body}");
    }

    fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }
}

fn import(client: &Client, url: &str) -> Reply {
    client.post("/api/v1/schemas/import", &json!({ "url": url })).unwrap()
}

#[test]
fn an_administrator_imports_a_schema_and_blueprints_refer_to_it_by_its_url() {
    let network = node_with("allow_private_imports = false", "allow_private_imports = true");
    let (admin, server) = (&network.admins[0], Server::start());
    let url = server.url("/count.schema.json");
    problem::expect(&import(&colleague(admin, "Designer"), &url), 403);
    let imported = import(admin, &url);
    assert_eq!((imported.status, &imported.body["title"]), (201, &json!("Count")), "{imported:#?}");
    assert_eq!(imported.body["references"], json!(["docketd:schemas/count", url]));
    assert_eq!(import(admin, &server.url("/line.json")).status, 201);
    assert_eq!(import(admin, &server.url("/moved")).body["schema"], imported.body["schema"]);

    let connections = server.connections.load(Ordering::SeqCst);
    for reference in [server.url("/line.json"), "docketd:schemas/line".to_owned()] {
        let mut file = order("Order", 1);
        file["actions"][0]["dataSchemas"] = json!([{ "$ref": reference }]);
        let request = json!({ "blueprint": file, "actionId": 1, "data": { "count": 10 } });
        assert_eq!(post(admin, "/api/execution/validate", &request)["errors"][0]["path"], "/data/count");
    }
    let unimported = json!({ "name": "a", "schema": { "$ref": server.url("/page") } });
    problem::expect(&admin.post("/api/v1/schemas", &unimported).unwrap(), 400);
    assert_eq!(server.connections.load(Ordering::SeqCst), connections, "a reference was fetched");

    for (path, cause) in
        [("/none", "404"), ("/round", "redirects more than 3"), ("/ftp", "http or https"), ("/silent", "within 10 s")]
    {
        problem::expect_at(&import(admin, &server.url(path)), 400, "/url", cause);
    }
    problem::expect_at(&import(admin, &server.url("/page")), 400, "/schema", "line 1");
    problem::expect(&import(admin, &server.url("/huge")), 413);
    let again = admin.post("/api/v1/schemas/import", &json!({ "url": url, "name": "again" })).unwrap();
    problem::expect_at(&again, 409, "/url", "another schema");
    assert_eq!(listed(admin, "/api/v1/schemas?source=Imported", "name"), json!(["count", "line", "moved"]));
}

#[test]
fn by_default_no_spelling_of_loopback_is_connected_to() {
    let (network, server) = (Network::start(1), Server::start());
    // The name is tried only where it can lead nowhere but to the server.
    let is_server = ("localhost", server.address.port()).to_socket_addrs().unwrap().all(|each| each == server.address);
    let spellings = ["127.0.0.1", "127.1", "2130706433", "0x7f.0.0.1", "[::ffff:127.0.0.1]"];
    for host in spellings.into_iter().chain(is_server.then_some("localhost")) {
        let refused = import(&network.admins[0], &format!("http://{host}:{}/line.json", server.address.port()));
        problem::expect_at(&refused, 400, "/url", "not public");
        assert_eq!(refused.body["code"], "import-refused", "{host}");
    }
    assert_eq!(server.connections.load(Ordering::SeqCst), 0);
}

#[test]
fn only_public_addresses_are_within_reach() {
    let judge = |reach: Reach, host: &str| reach.check_url(&format!("https://{host}/").parse().unwrap());
    let private = "0.0.0.0 10.1.2.3 100.64.0.1 100.127.255.255 127.255.0.1 169.254.1.1 172.16.0.1 172.31.255.255 \
        192.0.0.8 192.0.2.1 192.168.1.1 198.19.0.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 [::] [::1] \
        [::10.0.0.1] [::ffff:10.0.0.1] [64:ff9b::10.0.0.1] [64:ff9b:1::1] [2001::1] [2001:db8::1] [2002:a00:1::1] \
        [fc00::1] [fd12::1] [fe80::1] [fec0::1] [ff02::1]";
    for host in private.split_whitespace() {
        assert_eq!(judge(Reach::Public, host), Err(OutOfReach::NotPublic), "{host}");
        assert_eq!(judge(Reach::Anywhere, host), Ok(()), "{host}");
    }
    let public = "11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 [::ffff:11.0.0.0] \
        [64:ff9b::11.0.0.0] [2001:200::1] [2a00::1]";
    for host in public.split_whitespace() {
        assert_eq!(judge(Reach::Public, host), Ok(()), "{host}");
    }
    for url in ["file:///schema.json", "ftp://example.org/", "https://ada:secret@example.org/"] {
        assert_eq!(Reach::Anywhere.check_url(&url.parse().unwrap()), Err(OutOfReach::Unsupported), "{url}");
    }
}

#[tokio::test]
async fn a_name_is_judged_by_the_addresses_that_it_has() {
    let resolve = |reach: Reach| reach.resolve("localhost".parse().unwrap());
    let refusal = resolve(Reach::Public).await.err().unwrap();
    assert_eq!(refusal.downcast_ref(), Some(&OutOfReach::NotPublic));
    assert!(resolve(Reach::Anywhere).await.unwrap().next().unwrap().ip().is_loopback());
}
