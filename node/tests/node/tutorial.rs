//! Runs the commands of `docs/tutorial.md`, and compares what they print with what it shows.

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs};

use docketd_testnet::{Manifest, Ports, connect, wait_until};
use rustix::process::{Pid, Signal, kill_process};

use crate::authoring::in_checkout;
use crate::program;

/// The second terminal, where the node runs until Ctrl-C.
struct SecondTerminal(Child);

impl Drop for SecondTerminal {
    fn drop(&mut self) {
        kill_process(Pid::from_child(&self.0), Signal::TERM).unwrap();
        self.0.wait().unwrap();
    }
}

fn shell(dir: &Path, script: &str) -> Command {
    let path = format!("{}:{}", Path::new(program::PATH).parent().unwrap().display(), env::var("PATH").unwrap());
    let mut shell = Command::new("bash");
    shell.args(["-euo", "pipefail", "-c", script]).current_dir(dir).env_clear().env("PATH", path).stdin(Stdio::null());
    shell
}

/// Runs the `sh` blocks as one script. Each other block must be in what the commands just before it printed.
fn follow(dir: &Path, blocks: &[(&str, &str)]) {
    const NEXT: &str = "--- next block ---";
    let commands = blocks.iter().filter(|(language, _)| *language == "sh");
    let script: String = commands.map(|(_, commands)| format!("{commands}echo '{NEXT}'\n")).collect();
    let output = shell(dir, &script).output().unwrap();
    let stdout = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{stdout}{}", String::from_utf8_lossy(&output.stderr));
    let (mut outputs, mut latest) = (stdout.split(NEXT), "");
    for (language, text) in blocks {
        match *language {
            "sh" => latest = outputs.next().unwrap(),
            _ => assert!(latest.contains(text), "the tutorial shows\n{text}\nbut this was printed:{latest}"),
        }
    }
}

#[test]
fn the_tutorial_leads_from_a_blank_file_to_a_completed_instance() {
    let tutorial = fs::read_to_string(in_checkout("docs/tutorial.md")).unwrap();
    let blocks: Vec<_> =
        tutorial.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect();
    let up = blocks.iter().position(|(_, text)| text.starts_with("docketd testnet up")).unwrap();
    let (dir, ports) = (tempfile::tempdir().unwrap(), Ports::reserve().unwrap());
    follow(dir.path(), &blocks[..up]);

    let start = format!("exec {} --base-port {}", blocks[up].1.trim(), ports.base());
    let _node = SecondTerminal(shell(dir.path(), &start).stdout(Stdio::null()).spawn().unwrap());
    let read_manifest = || Ok(Manifest::read(&dir.path().join("docketd-testnet")).ok().flatten());
    let admins = connect(&wait_until("the testnet is written", read_manifest).unwrap().nodes).unwrap();
    follow(dir.path(), &blocks[up + 1..]);

    assert_eq!(blocks.last().unwrap().1, "Ended: Completed\n");
    // The blueprint, the start, four actions and the rejection.
    assert_eq!(admins[0].list("/api/registers").unwrap()[0]["height"], 7);
}
