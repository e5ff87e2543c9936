//! Metrics, traces and logs, as the tools that take them see them.

use std::collections::BTreeSet;
use std::fs;

use docketd_testnet::{Client, Ports, Reply, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use crate::authoring::in_checkout;
use crate::claim::{self, SHIPPER};
use crate::network::{Network, read};
use crate::program;
use crate::servers::{self, Server};

pub(crate) fn metric(node: &Client, name: &str) -> f64 {
    let text: String = node.get("/metrics").unwrap().field("").unwrap();
    text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')).unwrap().parse().unwrap()
}

#[test]
fn prometheus_scrapes_every_metric_that_the_dashboard_and_the_alerts_use() {
    let (network, ports, dir) = (Network::start(1), Ports::reserve().unwrap(), tempfile::tempdir().unwrap());
    claim::run_small(&network.claims());
    let [alerts, tests, dashboard] = ["alerts.yml", "alerts.test.yml", "dashboard.json"]
        .map(|name| in_checkout(&format!("packaging/monitoring/{name}")));
    let checked = servers::command("promtool").args(["test", "rules", &tests]).output().unwrap();
    assert!(checked.status.success(), "{checked:?}");

    let targets = json!([{ "targets": [format!("127.0.0.1:{}", network.entry(0).api_port)] }]);
    let scrapes = json!([{ "job_name": "docketd", "scrape_interval": "1s", "static_configs": targets }]);
    fs::write(
        dir.path().join("prometheus.yml"),
        json!({ "rule_files": [alerts], "scrape_configs": scrapes }).to_string(),
    )
    .unwrap();
    let address = format!("127.0.0.1:{}", ports.base());
    let mut command = servers::command("prometheus");
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address", &address]);
    let _prometheus = Server::start(command.current_dir(&dir));
    let prometheus = Client::anonymous(&format!("http://{address}")).unwrap();
    let query = |query: &str| {
        let reply = Reply::to(prometheus.request(Method::GET, "/api/v1/query").query(&[("query", query)]));
        reply.and_then(|reply| reply.field::<String>("/data/result/0/value/1")).ok()
    };
    assert_eq!(wait_until("the node is scraped", || Ok(query("up"))).unwrap(), "1");
    let sealed = (1 + claim::SMALL_CLAIM_DOCKETS).to_string();
    for name in ["dockets_sealed_total", "transactions_sealed_total", "seal_duration_seconds_count"] {
        assert_eq!(query(&format!("docketd_{name}")), Some(sealed.clone()), "{name}");
    }
    let acted = r#"docketd_http_requests_total{method="POST",route=~"/api/instances/.*/execute",status="200"}"#;
    assert_eq!(query(acted).unwrap(), "3");

    let used = [alerts, dashboard].map(|path| fs::read_to_string(path).unwrap()).concat();
    let words = used.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: BTreeSet<_> =
        words.filter(|word| word.starts_with("docketd_") || word.starts_with("process_")).collect();
    assert!(names.len() > 10, "{names:?}");
    names.iter().for_each(|name| assert!(query(name).is_some(), "there is no metric {name}"));
}

#[test]
fn no_request_adds_a_series_of_its_own() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let series_after = |mark: &str| {
        for path in [format!("/{mark}"), format!("/api/{mark}"), format!("/api/registers/{mark}?{mark}")] {
            admin.get(&path).unwrap();
            Reply::to(admin.request(mark.parse().unwrap(), &path)).unwrap();
        }
        admin.get("/metrics").unwrap();
        let text: String = admin.get("/metrics").unwrap().field("").unwrap();
        assert!(!text.contains(mark), "{text}");
        text.lines().count()
    };
    assert_eq!(series_after("ONCE"), series_after("TWICE"));
}

#[test]
fn an_otlp_receiver_gets_a_trace_from_the_request_to_the_seal() {
    const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
    const CALLER: &str = "00f067aa0ba902b7";
    let (mut network, ports) = (Network::stopped(1), Ports::reserve().unwrap());
    let [http, grpc] = [0, 1].map(|port| format!("127.0.0.1:{}", ports.base() + port));
    let mut command = servers::command("rotel");
    command.args(["start", "--exporter", "blackhole", "--debug-log", "traces", "--debug-log-verbosity", "detailed"]);
    let receiver = Server::start(command.args(["--otlp-http-endpoint", &http, "--otlp-grpc-endpoint", &grpc]));
    wait_until("the receiver listens", || Ok(std::net::TcpStream::connect(&http).ok())).unwrap();
    network.nodes[0].launch_with("env", &[&format!("DOCKETD_TELEMETRY_OTLP_ENDPOINT=http://{http}"), "NO_PROXY=*"]);
    network.start_all();

    let claims = network.claims();
    let body = json!({ "senderWallet": claims.parties[SHIPPER].wallet, "payloadData": claim::report() });
    let path = format!("/api/instances/{}/actions/1/execute", claims.start().unwrap());
    let request =
        network.admins[0].request(Method::POST, &path).header("traceparent", format!("00-{TRACE}-{CALLER}-01"));
    let reply = claim::sealed(Reply::to(request.json(&body)).unwrap());

    let of_trace =
        || receiver.log().split("Span #").filter(|span| span.contains(TRACE)).map(str::to_owned).collect::<Vec<_>>();
    let spans = wait_until("three spans arrive", || Ok(Some(of_trace()).filter(|spans| spans.len() == 3))).unwrap();
    let field = |span: &str, name: &str| {
        span.lines()
            .find_map(|line| Some(line.trim().strip_prefix(name)?.trim().strip_prefix(':')?.trim().to_owned()))
            .unwrap()
    };
    let named = |name: &str| spans.iter().find(|span| field(span, "Name") == name).unwrap();
    let request = named("POST /api/instances/{id}/actions/{actionId}/execute");
    assert_eq!(field(request, "Parent ID"), CALLER);
    assert_eq!(["admit", "seal"].map(|name| field(named(name), "Parent ID")), [(); 2].map(|()| field(request, "ID")));
    assert!(field(named("seal"), "-> docketd.transaction").contains(reply["transactionId"].as_str().unwrap()));
    assert_eq!(field(named("seal"), "-> docketd.docket"), format!("Int({})", reply["docketNumber"]));
    network.stop(0);
}

#[test]
fn json_logs_give_each_request_its_id_and_no_secret() {
    let mut network = Network::stopped(1);
    network.nodes[0].launch_with("env", &["DOCKETD_LOG_FORMAT=json", "DOCKETD_LOG_REQUESTS=true"]);
    network.start_all();
    let (admin, token) = (network.admins[0].clone(), network.admins[0].token().unwrap().to_owned());
    let id_for = |given: &str| {
        let request =
            admin.request(Method::GET, &format!("/api/node?access_token={token}")).header("x-request-id", given);
        Reply::to(request).unwrap().headers["x-request-id"].to_str().unwrap().to_owned()
    };
    let ids = [id_for("mine-1"), id_for("\" forged=1")];
    assert_eq!((ids[0].as_str(), ids[1].len()), ("mine-1", 16));
    network.stop(0);

    let log = fs::read_to_string(network.nodes[0].log_path()).unwrap();
    assert!(!log.contains(&token) && !log.contains("forged"));
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for id in ids {
        let line = lines.iter().find(|line| line["span"]["request_id"] == id.as_str()).unwrap();
        assert_eq!(json!([line["route"], line["status"], line["client"]]), json!(["/api/node", 200, "127.0.0.1"]));
    }

    let _taken = program::occupy(network.entry(0).api_port);
    let failed =
        program::run(&["run", "--log-format", "json", "--home", network.home(0).to_str().unwrap()]).expect_code(1);
    assert_eq!(serde_json::from_str::<Value>(&failed.stderr).unwrap()["level"], "ERROR");
}

#[test]
fn status_healthcheck_and_doctor_need_no_token() {
    let mut network = Network::start(2);
    let register = network.claims().register;
    // Too long for a socket's address.
    let link = network.home(0).with_file_name("n".repeat(120));
    std::os::unix::fs::symlink(network.home(0), &link).unwrap();
    let at_home = |arguments: &[&str]| program::run(&[arguments, &["--home", link.to_str().unwrap()]].concat());

    let status: Value = serde_json::from_str(&at_home(&["status", "--json"]).expect_code(0).stdout).unwrap();
    assert_eq!(status["nodeId"], read(&network.admins[0], "/api/node")["nodeId"]);
    assert_eq!(
        status["registers"],
        json!([{ "id": register, "name": "Claims", "role": "validator", "height": 1, "pending": 0 }])
    );
    assert_eq!(at_home(&["healthcheck", "--strict"]).expect_code(0).stdout, "Healthy\n");

    network.kill(&[1]);
    crate::roles::await_health(&network.admins[0], "Degraded", "no quorum");
    for command in ["status", "healthcheck", "doctor"] {
        assert!(at_home(&[command]).expect_code(0).stdout.contains("no quorum"));
    }
    at_home(&["healthcheck", "--strict"]).expect_failure(&["Degraded"]);

    network.kill(&[0]);
    at_home(&["healthcheck"]).expect_failure(&["not running"]);
    at_home(&["doctor"]).expect_code(0);
    let _taken = program::occupy(network.entry(0).p2p_port);
    fs::remove_file(link.join("keys/master.key")).unwrap();
    let examined = at_home(&["doctor"]);
    assert!(examined.stdout.contains("network.listen") && examined.stdout.contains("no master key"), "{examined:#?}");
    examined.expect_failure(&["2 checks failed"]);
}
