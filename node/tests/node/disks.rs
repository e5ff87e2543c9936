//! Disks that tear a write, fill up, rot or hang.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::{FileExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use docketd_testnet::wait_until;

use crate::claim;
use crate::load::Load;
use crate::network::{Network, height};
use crate::program;
use crate::roles::await_health;
use crate::sabotage::{Sabotage, Switch};

fn files_ending(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    paths.sort();
    paths
}

fn copy_folder(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    assert!(Command::new("cp").arg("-a").args([from, to]).status().unwrap().success());
}

fn flip_byte(path: &Path, place: u64) {
    let (file, mut byte) = (File::options().read(true).write(true).open(path).unwrap(), [0]);
    file.read_exact_at(&mut byte, place).unwrap();
    file.write_all_at(&[!byte[0]], place).unwrap();
}

#[test]
fn a_torn_end_of_the_log_is_dropped_and_damage_before_it_is_an_error() {
    let mut network = Network::start(1);
    let (claims, database) = (network.claims(), network.home(0).join("db"));
    let log = files_ending(&database, "log").pop().unwrap();
    claim::run_small(&claims);
    let (before, whole) = (height(&network.admins[0], &claims.register), fs::metadata(&log).unwrap().len());
    claims.start().unwrap();
    network.kill(&[0]);
    let (end, saved) = (fs::metadata(&log).unwrap().len(), network.home(0).join("saved"));
    copy_folder(&database, &saved);

    // The last transaction's writes stand for ones that the power cut short, and that were never acknowledged.
    for cut in [whole + 3, whole + 40, whole.midpoint(end), end - 1] {
        copy_folder(&saved, &database);
        File::options().write(true).open(&log).unwrap().set_len(cut).unwrap();
        network.resume(&[0]);
        assert!(height(&network.admins[0], &claims.register) >= before);
        claim::run_small(&claims);
        network.stop_and_verify();
    }

    copy_folder(&saved, &database);
    flip_byte(&log, whole - 20);
    program::at_home("run", network.home(0)).expect_failure(&["Corruption", "docketd restore"]);
}

#[test]
fn a_corrupt_table_file_is_named_with_the_remedy() {
    let mut network = Network::start(1);
    let (claims, home) = (network.claims(), network.home(0).to_owned());
    (0..5).for_each(|_| drop(claim::run_small(&claims)));
    network.stop(0);
    assert!(program::at_home("doctor", &home).expect_code(0).stdout.contains("every checksum holds"));
    let (database, saved) = (home.join("db"), home.join("saved"));
    copy_folder(&database, &saved);
    let size_of = |path: &PathBuf| fs::metadata(path).unwrap().len();
    let tables = [files_ending(&database, "sst"), files_ending(&database, "blob")];
    assert!(tables.iter().all(|files| files.len() >= 2), "{tables:?}");
    for table in tables.iter().flatten() {
        copy_folder(&saved, &database);
        // RocksDB does not name a blob file. Its header is spared, so that only the values' checksums can tell.
        let file_name = table.file_name().unwrap().to_str().unwrap();
        let (name, start) = if file_name.ends_with(".blob") { ("Corruption", 64) } else { (file_name, 0) };
        (start..size_of(table) / 2).step_by(512).for_each(|place| flip_byte(table, place));
        let examined = program::at_home("doctor", &home).expect_code(1);
        assert!(examined.stdout.contains(name) && examined.stdout.contains("docketd restore"), "{examined:#?}");

        // A node stops as soon as it reads the damage, which may be after its start.
        let (admin, node) = (&network.admins[0], &mut network.nodes[0]);
        let read_all =
            || drop(admin.post(&format!("/api/registers/{}/verify", claims.register), &serde_json::json!({})));
        node.start().unwrap();
        assert_eq!(wait_until("the node exits", || node.exit().inspect(|_| read_all())).unwrap().code(), Some(1));
        let log = fs::read_to_string(node.log_path()).unwrap();
        assert!([name, "docketd restore"].iter().all(|word| log.lines().last().unwrap().contains(word)), "{log}");
    }
}

#[test]
fn on_a_full_disk_a_node_says_so_and_exits_and_starts_cleanly_once_there_is_room() {
    let (mut network, mount) = (Network::stopped(1), tempfile::tempdir().unwrap());
    // The file system lives in a namespace of this process's own, and goes when its input closes.
    let script = r#"mount -t tmpfs -o size=256m tmpfs "$0" && echo mounted && exec cat"#;
    let mut holder = Command::new("unshare");
    holder.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(mount.path());
    let mut holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    if BufReader::new(holder.stdout.as_mut().unwrap()).lines().next().is_none() {
        holder.wait().unwrap();
        return io::stderr().write_all(b"skipped the test of a full disk: cannot mount one\n").unwrap();
    }
    let disk = PathBuf::from(format!("/proc/{}/root{}", holder.id(), mount.path().display()));
    let database = network.home(0).join("db");
    copy_folder(&database, &disk.join("db"));
    fs::remove_dir_all(&database).unwrap();
    symlink(disk.join("db"), &database).unwrap();

    network.start_all();
    await_health(&network.admins[0], "Degraded", "disk low");
    let (claims, ballast) = (network.claims(), disk.join("ballast"));
    let load = Load::start(&claims, &network.admins);
    load.await_more(5);
    let fill = || io::copy(&mut io::repeat(0), &mut File::options().create(true).append(true).open(&ballast).unwrap());
    assert_eq!(fill().unwrap_err().kind(), io::ErrorKind::StorageFull);
    // RocksDB has set room aside for its log, and large writes soon use that up.
    let mut draft: serde_json::Value = serde_json::from_str(docketd_testnet::DEMO_BLUEPRINT).unwrap();
    draft["metadata"] = serde_json::json!({ "ballast": "x".repeat(1 << 20) });
    let (admin, node) = (&network.admins[0], &mut network.nodes[0]);
    let exit = wait_until("the node exits", || node.exit().inspect(|_| drop(admin.post("/api/blueprints", &draft))));
    assert_eq!(exit.unwrap().code(), Some(1));
    let log = fs::read_to_string(node.log_path()).unwrap();
    assert!(log.lines().last().unwrap().contains("The disk is full: make room"), "{log}");
    fill().unwrap_err();
    program::at_home("run", network.home(0)).expect_failure(&["The disk is full: make room"]);

    fs::remove_file(ballast).unwrap();
    network.resume(&[0]);
    load.await_more(5);
    load.check(&network);
    network.stop_and_verify();
    holder.wait().unwrap();
}

#[test]
fn a_node_whose_disk_hangs_is_unhealthy_until_it_answers_again() {
    let mut network = Network::stopped(1);
    let sabotage = Sabotage::of(&mut network.nodes[0]);
    network.start_all();
    let load = Load::start(&network.claims(), &network.admins);
    sabotage.set(Switch::HungDisk, 1);
    await_health(&network.admins[0], "Unhealthy", "stuck");
    assert_eq!(network.admins[0].get("/health").unwrap().status, 503);
    program::at_home("healthcheck", network.home(0)).expect_failure(&["Unhealthy"]);
    sabotage.set(Switch::HungDisk, 0);
    await_health(&network.admins[0], "Healthy", "");
    load.await_more(1);
    load.check(&network);
}
