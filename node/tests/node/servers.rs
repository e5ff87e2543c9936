//! Outside servers, which `scripts/test-servers` fetches.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use tempfile::NamedTempFile;

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    let fetched = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/test-servers")).output().unwrap();
    assert!(fetched.status.success(), "{}", String::from_utf8_lossy(&fetched.stderr));
    String::from_utf8(fetched.stdout).unwrap().trim().into()
});

pub(crate) fn path(name: &str) -> PathBuf {
    FOLDER.join(name)
}

pub(crate) fn command(name: &str) -> Command {
    Command::new(path(name))
}

/// A Python that has the fetched packages.
pub(crate) fn python() -> Command {
    let mut command = Command::new("python3");
    command.env("PYTHONPATH", path("python")).arg("-B");
    command
}

/// It is killed when it is dropped.
pub(crate) struct Server {
    child: Child,
    log: NamedTempFile,
}

impl Server {
    pub(crate) fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let [out, error] = [(); 2].map(|()| File::options().append(true).open(&log).unwrap());
        Self { child: command.stdin(Stdio::null()).stdout(out).stderr(error).spawn().unwrap(), log }
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
