//! HTTPS, who may call from where, and what a node answers before it is ready.

use std::fs;
use std::net::IpAddr;

use docketd_testnet::{Client, Reply, wait_until};
use reqwest::Method;
use reqwest::blocking;

use crate::network::Network;
use crate::sabotage::{Sabotage, Switch};
use crate::{problem, program};

fn started_with(variables: &[&str]) -> Network {
    let mut network = Network::stopped(1);
    network.nodes[0].launch_with("env", variables);
    network.start_all();
    network
}

/// Whether a new connection that trusts only this certificate gets an answer.
fn is_served(url: &str, certificate: &[u8]) -> bool {
    let trusted = reqwest::Certificate::from_pem(certificate).unwrap();
    let client = blocking::Client::builder().no_proxy().tls_certs_only([trusted]).build().unwrap();
    client.get(format!("{url}/alive")).send().is_ok_and(|reply| reply.status() == 200)
}

#[test]
fn a_given_certificate_is_reloaded_and_a_bad_one_changes_nothing() {
    let mut network = Network::stopped(1);
    let (home, url) = (network.home(0).to_owned(), network.entry(0).api.replace("http:", "https:"));
    let [first, second] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let put = |name: &str, pem: String| fs::write(home.join(name), pem).unwrap();
    put("chain.pem", first.cert.pem());
    put("key.pem", second.key_pair.serialize_pem());
    network.nodes[0].launch_with("env", &["DOCKETD_API_TLS_CERTIFICATE=chain.pem", "DOCKETD_API_TLS_KEY=key.pem"]);
    network.nodes[0].start().unwrap();
    assert!(network.nodes[0].wait_until_alive().unwrap_err().to_string().contains("the key is not the certificate's"));

    put("key.pem", first.key_pair.serialize_pem());
    network.nodes[0].start().unwrap();
    wait_until("it serves the first", || Ok(is_served(&url, first.cert.pem().as_bytes()).then_some(()))).unwrap();
    let plain = Client::anonymous(&network.entry(0).api).unwrap().get("/alive").unwrap();
    assert_eq!((plain.status, plain.body), (400, "This port speaks HTTPS.\n".into()));

    put("chain.pem", second.cert.pem());
    let log = network.nodes[0].log_path();
    wait_until("it complains", || Ok(fs::read_to_string(&log)?.find("still serving the earlier"))).unwrap();
    assert!(is_served(&url, first.cert.pem().as_bytes()));
    put("key.pem", second.key_pair.serialize_pem());
    let pid = rustix::process::Pid::from_raw(network.nodes[0].pid().unwrap().cast_signed()).unwrap();
    rustix::process::kill_process(pid, rustix::process::Signal::HUP).unwrap();
    wait_until("it serves the second", || Ok(is_served(&url, second.cert.pem().as_bytes()).then_some(()))).unwrap();
    assert!(!is_served(&url, first.cert.pem().as_bytes()));
    network.stop(0);
}

#[test]
fn a_self_signed_certificate_outlasts_a_restart_and_the_command_line_can_trust_it() {
    let mut network = Network::stopped(1);
    let node = network.entry(0).clone();
    let (url, path) = (node.api.replace("http:", "https:"), node.home.join("tls/certificate.pem"));
    network.nodes[0].launch_with("env", &["DOCKETD_API_TLS_SELF_SIGNED=true"]);
    fs::create_dir(node.home.join("tls")).unwrap();
    fs::write(&path, "the operator's").unwrap();
    network.nodes[0].start().unwrap();
    assert!(network.nodes[0].wait_until_alive().unwrap_err().to_string().contains("the node did not make"));
    fs::remove_file(&path).unwrap();
    network.nodes[0].start().unwrap();
    let certificate = wait_until("it is made", || Ok(fs::read(&path).ok())).unwrap();
    network.stop(0);
    network.nodes[0].start().unwrap();
    wait_until("it is served", || Ok(is_served(&url, &certificate).then_some(()))).unwrap();

    let sign_in = [("DOCKETD_EMAIL", node.admin_email.as_str()), ("DOCKETD_PASSWORD", &node.admin_password)];
    program::run_with(&["login", "--api", &url], &sign_in).expect_failure(&["certificate"]);
    let trusting = [&sign_in[..], &[("SSL_CERT_FILE", path.to_str().unwrap())]].concat();
    program::run_with(&["login", "--api", &url], &trusting).expect_code(0);
}

#[test]
fn only_allowed_addresses_are_answered_and_only_a_trusted_proxy_can_name_one() {
    let network =
        started_with(&["DOCKETD_API_ALLOWED_IPS=127.0.0.1,192.0.2.0/24", "DOCKETD_API_TRUSTED_PROXIES=127.0.0.8/31"]);
    for (peer, forwarded, status) in [
        ("127.0.0.1", &[][..], 200),
        ("127.0.0.1", &["nonsense"], 200),
        ("127.0.0.2", &[], 403),
        ("127.0.0.2", &["192.0.2.1"], 403),
        ("127.0.0.8", &[], 403),
        ("127.0.0.8", &["192.0.2.1"], 200),
        ("127.0.0.8", &["::ffff:192.0.2.1"], 200),
        ("127.0.0.8", &["nonsense, 192.0.2.1:5000, 127.0.0.9"], 200),
        ("127.0.0.8", &["192.0.2.1, 198.51.100.1"], 403),
        ("127.0.0.8", &["192.0.2.1", "198.51.100.1"], 403),
        ("127.0.0.8", &["192.0.2.1, nonsense"], 400),
    ] {
        let client =
            blocking::Client::builder().no_proxy().local_address(peer.parse::<IpAddr>().unwrap()).build().unwrap();
        let request = client.get(format!("{}/alive", network.entry(0).api));
        let reply = Reply::to(forwarded.iter().fold(request, |request, hops| request.header("x-forwarded-for", *hops)))
            .unwrap();
        assert_eq!(reply.status, status, "{peer} {forwarded:?}");
    }
}

#[test]
fn only_pages_of_the_listed_origins_may_call() {
    let allowed_for = |network: &Network, method: Method, origin: &str| {
        let request = network.admins[0].with_token(None).request(method, "/api/node").header("origin", origin);
        let reply = Reply::to(request.header("access-control-request-method", "GET")).unwrap();
        (reply.status, reply.headers.get("access-control-allow-origin").is_some_and(|allowed| allowed == origin))
    };
    let network = started_with(&["DOCKETD_API_CORS_ORIGINS=https://App.example.org:443/"]);
    assert_eq!(allowed_for(&network, Method::OPTIONS, "https://app.example.org"), (200, true));
    assert_eq!(allowed_for(&network, Method::GET, "https://app.example.org"), (401, true));
    assert!(!allowed_for(&network, Method::OPTIONS, "https://app.example.org.evil.example").1);
    assert!(!allowed_for(&Network::start(1), Method::OPTIONS, "https://app.example.org").1);
}

#[test]
fn while_it_starts_every_route_answers_503_and_a_browser_gets_a_page() {
    let mut network = Network::stopped(1);
    let sabotage = Sabotage::of(&mut network.nodes[0]);
    sabotage.set(Switch::HungDisk, 1);
    network.nodes[0].start().unwrap();
    let client = Client::anonymous(&network.entry(0).api).unwrap();
    let refusal = wait_until("it listens", || Ok(client.get("/api/node").ok())).unwrap();
    problem::expect(&refusal, 503);
    assert_eq!(refusal.body["code"], "starting");
    let health = client.get("/health").unwrap();
    assert_eq!((health.status, &health.body["reasons"][0]), (503, &"starting: the node is starting".into()));
    let page = Reply::to(client.request(Method::GET, "/console/").header("accept", "text/html,*/*")).unwrap();
    assert!(page.status == 503 && page.body.as_str().unwrap().contains("<p>Please wait: the node is starting."));

    sabotage.set(Switch::HungDisk, 0);
    network.nodes[0].wait_until_alive().unwrap();
    assert_eq!(client.get("/health").unwrap().status, 200);
}
