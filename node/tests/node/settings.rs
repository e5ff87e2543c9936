//! Where settings come from, and `init`'s two modes.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use docketd_testnet::{Client, wait_until};
use serde_json::Value;

use crate::home_keys::files_under;
use crate::network::Network;
use crate::program;

#[test]
fn flags_go_over_the_environment_and_that_over_the_file() {
    let mut network = Network::stopped(1);
    let port = network.entry(0).api_port;
    let answers_at = |network: &mut Network, port: u16| {
        network.nodes[0].start().unwrap();
        let client = Client::anonymous(&format!("http://127.0.0.1:{port}")).unwrap();
        wait_until("it answers", || Ok(client.get("/alive").ok().filter(|reply| reply.status == 200))).unwrap();
        network.stop(0);
    };
    network.nodes[0].launch_with("env", &[&format!("DOCKETD_API_LISTEN=127.0.0.1:{}", port + 2)]);
    answers_at(&mut network, port + 2);
    network.nodes[0].launch_with("sh", &["-c", &format!(r#"exec "$0" "$@" --api-listen 127.0.0.1:{}"#, port + 3)]);
    answers_at(&mut network, port + 3);
}

#[test]
fn an_unknown_key_is_an_error_that_suggests_the_right_one() {
    let network = Network::stopped(1);
    let (home, path) = (network.home(0).to_str().unwrap(), network.home(0).join("config.toml"));
    let run = |flags: &[&str], variables| program::run_with(&[&["run", "--home", home], flags].concat(), variables);
    run(&[], &[("DOCKETD_NETWORK_BOOTSTARP", "x")]).expect_failure(&["Did you mean `DOCKETD_NETWORK_BOOTSTRAP`?"]);
    run(&[], &[("DOCKETD_NETWORK_MDNS", "yes")]).expect_failure(&["DOCKETD_NETWORK_MDNS", "boolean"]);
    run(&[], &[("DOCKETD_API_ALLOWED_IPS", "::1, 10.0.0.0/33")])
        .expect_failure(&["`10.0.0.0/33` is not an IP address"]);
    run(&["--set", "log.levle=info"], &[]).expect_failure(&["--set", "Did you mean `log.level`?"]);
    run(&["--set", "api.cors_origins=app.example.org"], &[]).expect_failure(&["is not an origin"]);
    run(&["--set", "telemetry.sample_ratio=2"], &[]).expect_failure(&["from 0 to 1"]);
    run(&["--log-level", "loud"], &[]).expect_failure(&["--log-level cannot set log.level"]);
    run(&["--set", "api.tls_key=key.pem"], &[]).expect_failure(&["needs both"]);
    for (text, suggestion) in [
        ("[network]\ntrusted-peers = []", "network.trusted_peers"),
        ("[api]\nbootstrap = []", "network.bootstrap"),
        ("[netwrok]", "network"),
    ] {
        fs::write(&path, text).unwrap();
        run(&[], &[]).expect_failure(&["config.toml", "line", &format!("Did you mean `{suggestion}`?")]);
    }
}

#[test]
fn guided_init_asks_again_after_a_bad_answer_and_makes_nothing_if_the_input_ends() {
    let dir = tempfile::tempdir().unwrap();
    let home = dir.path().join("home");
    let answer = |answers: &str| {
        let mut command = Command::new(program::PATH);
        command.args(["init", "--guided", "--home"]).arg(&home);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(answers.as_bytes()).unwrap();
        child.wait_with_output().unwrap()
    };
    assert_eq!(answer("Harbour\n").status.code(), Some(1));
    assert!(!home.exists());

    let made = answer(
        "Harbour\nnobody\n ada@harbour.example \r\n\n\nno spaces\ncargo\n/ip4/127.0.0.1\n/ip4/127.0.0.1/tcp/1\n",
    );
    assert!(String::from_utf8_lossy(&made.stdout).contains("ada@harbour.example"), "{made:?}");
    assert_eq!(String::from_utf8_lossy(&made.stderr).matches("That does not work").count(), 3);
    let config: toml::Table = fs::read_to_string(home.join("config.toml")).unwrap().parse().unwrap();
    assert_eq!(config["api"]["listen"], "127.0.0.1:7400".into());
    assert_eq!(config["network"]["name"], "cargo".into());
    assert_eq!(config["network"]["bootstrap"], vec!["/ip4/127.0.0.1/tcp/1"].into());
}

#[test]
fn init_again_makes_only_what_is_missing() {
    let mut network = Network::start(1);
    let (home, id) = (network.home(0).to_owned(), network.entry(0).node_id.clone());
    let init = || program::run(&["init", "--json", "--home", home.to_str().unwrap()]);
    let made = || serde_json::from_str::<Value>(&init().expect_code(0).stdout).unwrap();
    assert_eq!((&made()["nodeId"], &made()["existed"]), (&id.as_str().into(), &true.into()));
    network.stop(0);
    let (keys, config) = (files_under(&home.join("keys")), fs::read(home.join("config.toml")).unwrap());

    fs::remove_dir_all(home.join("db")).unwrap();
    let again = made();
    assert_eq!(fs::read(home.join("config.toml")).unwrap(), config);
    network.resume(&[0]);
    network.admins[0].sign_in("admin@docketd.local", again["adminPassword"].as_str().unwrap()).unwrap();
    network.stop(0);

    let database = files_under(&home.join("db"));
    fs::remove_file(home.join("config.toml")).unwrap();
    assert_eq!(made()["nodeId"], id.as_str());
    assert!(files_under(&home.join("keys")) == keys && home.join("config.toml").exists());

    fs::remove_dir_all(home.join("keys")).unwrap();
    init().expect_failure(&["no master key"]);
    assert!(files_under(&home.join("db")) == database && !home.join("keys").exists());
}

#[test]
fn bash_completes_a_command() {
    let script = format!(
        "source <({} completions bash); COMP_WORDS=(docketd heal); COMP_CWORD=1; _docketd docketd heal docketd; echo $COMPREPLY",
        program::PATH
    );
    assert_eq!(Command::new("bash").args(["-c", &script]).output().unwrap().stdout, b"healthcheck\n");
}
