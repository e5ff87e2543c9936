//! Running a command of `docketd` to its end.

use std::io::{Read, Seek};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};

use docketd_testnet::wait_until;

pub(crate) const PATH: &str = env!("CARGO_BIN_EXE_docketd");

#[derive(Debug)]
pub(crate) struct Finished {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

pub(crate) fn at_home(command: &str, home: &Path) -> Finished {
    run(&[command, "--home", home.to_str().unwrap()])
}

/// A command that should have ended and goes on, such as a node that starts when it must not, is killed.
pub(crate) fn run(arguments: &[&str]) -> Finished {
    run_with(arguments, &[])
}

/// As [`run`], with these environment variables as well.
pub(crate) fn run_with(arguments: &[&str], variables: &[(&str, &str)]) -> Finished {
    let files = [(); 2].map(|()| tempfile::tempfile().unwrap());
    let [stdout, stderr] = files.each_ref().map(|file| file.try_clone().unwrap());
    let mut child = Command::new(PATH)
        .args(arguments)
        .envs(variables.iter().copied())
        .stdin(Stdio::null())
        .stdout(stdout)
        .stderr(stderr)
        .spawn()
        .unwrap();
    let ended = wait_until(&format!("docketd {arguments:?} ends"), || Ok(child.try_wait()?));
    child.kill().unwrap();
    child.wait().unwrap();
    let [stdout, stderr] = files.map(|mut file| {
        let mut text = String::new();
        file.rewind().unwrap();
        file.read_to_string(&mut text).unwrap();
        text
    });
    Finished { code: ended.unwrap().code(), stdout, stderr }
}

impl Finished {
    #[track_caller]
    pub(crate) fn expect_code(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    /// It failed, and said each of these.
    #[track_caller]
    pub(crate) fn expect_failure(self, words: &[&str]) {
        let finished = self.expect_code(1);
        for word in words {
            assert!(finished.stderr.contains(word), "expected {word:?} in {finished:#?}");
        }
    }
}

/// Listens on a port of the test's own. A process that another test is starting can hold it for an instant.
pub(crate) fn occupy(port: u16) -> TcpListener {
    wait_until(&format!("port {port} is free"), || Ok(TcpListener::bind(("127.0.0.1", port)).ok())).unwrap()
}
