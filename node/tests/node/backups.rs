//! A node that comes back from a backup, or with nothing but its keys.

use std::fs;
use std::path::Path;

use docketd_testnet::{DEMO_BLUEPRINT, Workflow, found_register, wait_until};
use serde_json::{Value, json};

use crate::claim::{self, REINSURER};
use crate::home_keys::files_under;
use crate::load::Load;
use crate::network::{Network, height, read, settled};
use crate::program::{self, Finished};
use crate::roles::await_health;

fn back_up(home: &Path, out: &Path) -> Finished {
    program::run(&["backup", "--home", home.to_str().unwrap(), "--out", out.to_str().unwrap()])
}

fn restore(from: &Path, home: &Path) -> Finished {
    program::run(&["restore", "--from", from.to_str().unwrap(), "--home", home.to_str().unwrap()])
}

/// Node 3 has lost its votes. With node 2 down, a quorum needs it, and it must not make one.
fn holds_back_and_then_votes(network: &mut Network, claims: &Workflow, pending: &str) {
    let (register, first) = (&claims.register, network.admins[0].clone());
    let open = height(&first, register);
    let has_synced =
        |node: &docketd_testnet::Client| Ok(node.get(&format!("/api/registers/{register}"))?.body["height"] == open);
    wait_until("it has synced", || has_synced(&network.admins[3]).map(|is_so: bool| is_so.then_some(()))).unwrap();
    await_health(&network.admins[3], "Degraded", "holding back");
    // The hold outlasts a restart.
    network.kill(&[3]);
    network.resume(&[3]);
    await_health(&first, "Degraded", "stalled");
    await_health(&network.admins[3], "Degraded", "holding back");
    assert_eq!(height(&first, register), open);

    network.resume(&[2]);
    assert_eq!(settled(&first, register, pending)["status"], "Sealed");
    let docket = read(&first, &format!("/api/registers/{register}/dockets/{}", open + 1));
    assert!(!docket["certificate"].to_string().contains(&network.entry(3).node_id), "{docket}");
    await_health(&network.admins[3], "Healthy", "");

    network.kill(&[2, 3]);
    network.resume(&[3]);
    claims.start().unwrap();
    network.resume(&[2]);
    network.agreed_height(register);
    for admin in &network.admins {
        assert_eq!(admin.list(&format!("/api/registers/{register}/evidence")).unwrap(), [] as [Value; 0]);
    }
    network.stop_and_verify();
}

/// Kills nodes 2 and 3, and leaves a transaction waiting for a quorum.
fn lose_quorum(network: &mut Network, claims: &Workflow) -> String {
    network.agreed_height(&claims.register);
    network.kill(&[2, 3]);
    network.admins[0]
        .post("/api/instances?wait=false", &claims.new_instance())
        .unwrap()
        .field("/transactionId")
        .unwrap()
}

#[test]
fn a_backup_taken_under_load_restores_to_a_node_that_verifies_rejoins_and_does_not_vote_twice() {
    let (mut network, dir) = (Network::start(4), tempfile::tempdir().unwrap());
    let (claims, home, backup) = (network.claims(), network.home(3).to_owned(), dir.path().join("backup"));
    let load = Load::start(&claims, &network.admins);
    load.await_more(30);
    back_up(&home, &backup).expect_code(0);
    load.await_more(30);
    load.check(&network);
    let is_snapshot = |entry: fs::DirEntry| entry.file_name().to_str().unwrap().starts_with(".snapshot");
    assert!(!fs::read_dir(&home).unwrap().flatten().any(is_snapshot));

    let pending = lose_quorum(&mut network, &claims);
    fs::remove_dir_all(&home).unwrap();
    restore(&backup, &home).expect_code(0);
    assert!(program::at_home("verify", &home).expect_code(0).stdout.contains(&claims.register));
    network.resume(&[3]);
    assert_eq!(
        read(&network.admins[3], &format!("/api/v1/wallets/{}", claims.parties[REINSURER].wallet))["name"],
        "reinsurer"
    );
    holds_back_and_then_votes(&mut network, &claims, &pending);
}

#[test]
fn a_validator_with_its_keys_and_no_database_syncs_holds_back_and_votes_again() {
    let mut network = Network::start(4);
    let (claims, home) = (network.claims(), network.home(3).to_owned());
    claim::run_small(&claims);
    let own = found_register(&[3, 0].map(|node| network.admins[node].clone()), "Its own").unwrap();
    let pending = lose_quorum(&mut network, &claims);
    let (database, away, first_admin) = (home.join("db"), home.join("away"), network.admins[3].clone());
    fs::rename(&database, &away).unwrap();
    program::run(&["run", "--vote-now", "--home", home.to_str().unwrap()]).expect_failure(&["once it has synced"]);
    network.resume(&[3]);
    let password = fs::read_to_string(home.join("admin-password")).unwrap();
    network.admins[3] = network.admins[3].sign_in("admin@docketd.local", password.trim()).unwrap();
    let has_own = || Ok((network.admins[3].get(&format!("/api/registers/{own}"))?.status == 200).then_some(()));
    wait_until("it is back in the register that it founded", has_own).unwrap();

    // Two validators seal nothing without each other, so there only the operator can end the hold.
    await_health(&network.admins[3], "Degraded", "does not vote in 2 of");
    network.resume(&[2]);
    assert_eq!(settled(&network.admins[0], &claims.register, &pending)["status"], "Sealed");
    await_health(&network.admins[3], "Degraded", "does not vote in 1 of");
    network.kill(&[2]);
    claims.start().unwrap();

    // The first database comes back, and knows nothing of the votes since.
    network.stop(3);
    fs::remove_dir_all(&database).unwrap();
    fs::rename(&away, &database).unwrap();
    network.admins[3] = first_admin;
    network.resume(&[2, 3]);
    network.agreed_height(&claims.register);
    await_health(&network.admins[3], "Degraded", "does not vote in 2 of");

    network.stop(3);
    network.nodes[3].launch_with("sh", &["-c", r#"exec "$0" "$@" --vote-now"#]);
    network.resume(&[3]);
    await_health(&network.admins[3], "Healthy", "");
    Workflow::publish(&network.admins[..1], &own, DEMO_BLUEPRINT).unwrap();
    network.agreed_height(&claims.register);
    network.stop_and_verify();
}

#[test]
fn a_restored_lone_validator_first_fetches_what_its_follower_has() {
    let (mut network, dir) = (Network::start(2), tempfile::tempdir().unwrap());
    let founding = json!({ "name": "Followed", "followers": [network.entry(1).node_id] });
    let register: String = network.admins[0].post("/api/registers", &founding).unwrap().field("/id").unwrap();
    let claims = Workflow::publish(&network.admins[..1], &register, DEMO_BLUEPRINT).unwrap();
    let (home, backup) = (network.home(0).to_owned(), dir.path().join("backup"));
    back_up(&home, &backup).expect_code(0);
    claim::run_small(&claims);
    let before = network.agreed_height(&register);
    network.kill(&[0, 1]);
    fs::remove_dir_all(&home).unwrap();
    restore(&backup, &home).expect_code(0);

    network.resume(&[0]);
    let started = network.admins[0].post("/api/instances?wait=false", &claims.new_instance()).unwrap();
    network.resume(&[1]);
    let sealed = settled(&network.admins[0], &register, &started.field::<String>("/transactionId").unwrap());
    assert_eq!(sealed["docketNumber"], before + 1);
    assert_eq!(network.agreed_height(&register), before + 1);
}

#[test]
fn a_master_key_that_the_environment_names_in_the_home_is_used_and_backed_up() {
    let dir = tempfile::tempdir().unwrap();
    let [home, backup] = ["home", "backup"].map(|name| dir.path().join(name).display().to_string());
    fs::create_dir(&home).unwrap();
    program::run(&["keys", "generate", &format!("{home}/own.key")]).expect_code(0);
    let run =
        |arguments: &[&str]| program::run_with(arguments, &[("DOCKETD_KEYS_MASTER_FILE", "own.key")]).expect_code(0);
    run(&["init", "--home", &home]);
    assert!(run(&["backup", "--home", &home, "--out", &backup]).stderr.contains("It holds the master key"));
    fs::remove_dir_all(&home).unwrap();
    run(&["restore", "--from", &backup, "--home", &home]);
    run(&["verify", "--home", &home]);
}

#[test]
fn a_lone_validator_seals_after_a_restore_and_a_damaged_backup_is_refused() {
    let (mut network, dir) = (Network::start(1), tempfile::tempdir().unwrap());
    let (claims, home, backup) = (network.claims(), network.home(0).to_owned(), dir.path().join("backup"));
    let upload = format!("/api/files/{}/{}", claims.parties[0].wallet, claims.register);
    let before = height(&network.admins[0], &claims.register);
    network.admins[0].post_bytes(&upload, "text/plain", "attached").unwrap().field::<Value>("").unwrap();
    back_up(&home, &dir.path().join("live")).expect_code(0);
    network.stop(0);
    back_up(&home, &backup).expect_code(0);
    let attachments = |folder: &Path| files_under(&folder.join("files")).into_values().collect::<Vec<_>>();
    assert_eq!(attachments(&home).len(), 1);
    assert_eq!(attachments(&dir.path().join("live")), attachments(&home));

    let kept = files_under(&home);
    back_up(&home, &backup).expect_failure(&["exists already"]);
    restore(&backup, &home).expect_failure(&["never overwrites"]);
    assert!(files_under(&home) == kept);
    fs::remove_dir_all(&home).unwrap();

    let list: Value = serde_json::from_slice(&fs::read(backup.join("backup.json")).unwrap()).unwrap();
    let [mut newer, mut escaping] = [list.clone(), list];
    (newer["format"], escaping["files"]["db/../../x"]) = (json!(2), json!(""));
    for (name, bytes, words) in [
        ("db/CURRENT", "MANIFEST-000000\n".to_owned(), "db/CURRENT is not as it was"),
        ("backup.json", newer.to_string(), "upgrade docketd"),
        ("backup.json", escaping.to_string(), "no part of a home"),
        ("backup.json", "{".to_owned(), "not a usable backup"),
    ] {
        let sound = fs::read(backup.join(name)).unwrap();
        fs::write(backup.join(name), bytes).unwrap();
        restore(&backup, &home).expect_failure(&[words]);
        assert_eq!(fs::read_dir(&home).into_iter().flatten().count(), 0);
        fs::write(backup.join(name), sound).unwrap();
    }

    // As on a volume of its own, and after an `init` that was cut short.
    fs::create_dir_all(home.join("db/lost+found")).unwrap();
    fs::write(home.join(".init-unfinished"), "").unwrap();
    restore(&backup, &home).expect_code(0);
    fs::write(home.join(".init-unfinished"), "").unwrap();
    program::at_home("init", &home).expect_code(0);
    assert_eq!(attachments(&home).len(), 1);
    network.resume(&[0]);
    assert_eq!(read(&network.admins[0], "/health")["status"], "Healthy");
    claim::run_small(&claims);
    assert_eq!(network.agreed_height(&claims.register), before + claim::SMALL_CLAIM_DOCKETS);
}
