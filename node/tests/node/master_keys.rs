//! Where the master key comes from, and what a home gives away without it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::network::Network;
use crate::{claim, home_keys, program};

const VARIABLE: &str = "DOCKETD_MASTER_KEY";

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

#[test]
fn each_outside_source_makes_and_opens_a_home_and_the_first_that_is_there_decides() {
    let dir = tempfile::tempdir().unwrap();
    let [right, wrong] = ["right", "wrong"].map(|name| {
        let folder = dir.path().join(name);
        fs::create_dir(&folder).unwrap();
        program::run(&["keys", "generate", text(&folder.join("docketd-master-key"))]).expect_code(0);
        folder
    });
    let file = right.join("docketd-master-key");
    program::run(&["keys", "generate", text(&file)]).expect_failure(&["exists"]);
    let (key, other) = (hex::encode(home_keys::plain(&file)), "ab".repeat(32));
    let (variable, credential) = ((VARIABLE, key.as_str()), ("CREDENTIALS_DIRECTORY", text(&right)));
    let wrong_credential = ("CREDENTIALS_DIRECTORY", text(&wrong));

    for (name, flags, variables) in [
        ("variable", &[][..], &[variable][..]),
        ("credential", &[], &[credential]),
        ("file", &["--master-key-file", text(&file)], &[]),
    ] {
        let home = dir.path().join(name);
        let made = program::run_with(&[&["init", "--home", text(&home)], flags].concat(), variables).expect_code(0);
        assert!(!made.stdout.contains(&key) && !home.join("keys/master.key").exists());
        program::run_with(&["verify", "--home", text(&home)], variables).expect_code(0);
    }

    let home = dir.path().join("file");
    let verify = |variables: &[(&str, &str)]| program::run_with(&["verify", "--home", text(&home)], variables);
    verify(&[variable, wrong_credential]).expect_code(0);
    verify(&[(VARIABLE, &other), credential]).expect_failure(&[VARIABLE, "wrong key"]);
    verify(&[wrong_credential]).expect_failure(&["systemd credential", "wrong key"]);
    verify(&[("CREDENTIALS_DIRECTORY", text(dir.path()))]).expect_code(0);
    set_mode(&file, 0o440);
    verify(&[credential]).expect_code(0);
    verify(&[]).expect_failure(&["0440", &format!("chmod 600 {}", file.display())]);
}

#[test]
fn a_missing_malformed_misplaced_or_exposed_key_is_refused_and_never_quoted() {
    let network = Network::stopped(1);
    let home = network.home(0);
    let key = hex::encode(home_keys::master(home));
    let refused = |variables: &[(&str, &str)], words: &[&str]| {
        let finished = program::run_with(&["run", "--home", text(home)], variables);
        assert!(!finished.stderr.contains(&key[..16]), "{finished:#?}");
        finished.expect_failure(words);
    };
    for malformed in ["", &key[..63], &format!("{}z", &key[..63])] {
        refused(&[(VARIABLE, malformed)], &[VARIABLE, "64 hexadecimal digits"]);
    }
    for name in ["master.key", "identity.key", "vote.key", "encryption.key"] {
        let path = home.join("keys").join(name);
        set_mode(&path, 0o644);
        refused(&[], &[&format!("chmod 600 {}", path.display())]);
        set_mode(&path, 0o600);
    }

    let config = home.join("config.toml");
    let good = fs::read_to_string(&config).unwrap();
    for setting in ["master_file", "master_key"] {
        fs::write(&config, good.replace("[keys]\n", &format!("[keys]\n{setting} = \"{key}\"\n"))).unwrap();
        refused(&[], &["<hidden>"]);
    }
    fs::write(&config, good).unwrap();

    fs::copy(home.join("keys/identity.key"), home.join("keys/vote.key")).unwrap();
    refused(&[], &["vote.key", "damaged"]);
    fs::remove_file(home.join("keys/master.key")).unwrap();
    refused(&[], &["no master key", VARIABLE, "docketd-master-key", "master.key"]);
}

#[test]
fn a_home_whose_master_key_is_elsewhere_holds_no_secret_even_in_a_trace_log() {
    let (mut network, outside) = (Network::stopped(1), tempfile::tempdir().unwrap());
    let (home, file) = (network.home(0).to_owned(), outside.path().join("key"));
    let master = home_keys::master(&home);
    fs::rename(home.join("keys/master.key"), &file).unwrap();
    let config = fs::read_to_string(home.join("config.toml")).unwrap();
    let config = config.replace("[keys]\n", &format!("[keys]\nmaster_file = {file:?}\n"));
    fs::write(home.join("config.toml"), config.replace("\"info\"", "\"trace\"")).unwrap();
    network.start_all();
    claim::run_small(&network.claims());
    network.stop_and_verify();

    for secret in home_keys::seeds(&home, &master).map(Option::unwrap).iter().chain([&master]) {
        assert_eq!(home_keys::files_with(&home, secret), [] as [&Path; 0]);
    }
    for (path, bytes) in home_keys::files_under(&home) {
        let content = String::from_utf8_lossy(&bytes);
        for secret in [network.entry(0).admin_password.as_str(), network.admins[0].token().unwrap(), "1234-5678"] {
            assert!(!content.contains(secret), "{path:?} holds {secret}");
        }
    }
}
