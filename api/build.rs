//! Bundles the console, in a copy under `OUT_DIR`. Without Node.js, it embeds a page that says how to add it.
//!
//! `DOCKETD_CONSOLE=required` makes a missing console an error, and `off` leaves it out.

use std::error::Error;
use std::fmt::Write as _;
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use flate2::Compression;
use flate2::write::GzEncoder;

const SOURCES: [&str; 5] = ["package.json", "package-lock.json", "vite.config.js", "index.html", "src"];

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    println!("cargo::rerun-if-env-changed=DOCKETD_CONSOLE");
    for source in SOURCES.iter().chain(&["absent"]) {
        println!("cargo::rerun-if-changed=console/{source}");
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
    let folder = match env::var("DOCKETD_CONSOLE").as_deref() {
        Ok("off") => "console/absent".into(),
        Ok("required") => bundle(&out.join("console"))?,
        _ => bundle(&out.join("console")).unwrap_or_else(|error| {
            println!("cargo::warning=building without the console: {}", error.to_string().replace('\n', " "));
            "console/absent".into()
        }),
    };
    let mut table = String::from("&[");
    for (place, file) in files_in(&folder)?.iter().enumerate() {
        let packed = out.join(format!("{place}.gz"));
        let mut encoder = GzEncoder::new(fs::File::create(&packed)?, Compression::best());
        encoder.write_all(&fs::read(file)?)?;
        encoder.finish()?;
        write!(table, "({:?}, include_bytes!({packed:?})),", file.strip_prefix(&folder)?)?;
    }
    Ok(fs::write(out.join("console.rs"), table + "]")?)
}

fn bundle(work: &Path) -> Outcome<PathBuf> {
    if work.join("src").exists() {
        fs::remove_dir_all(work.join("src"))?;
    }
    for source in SOURCES {
        for file in files_in(&Path::new("console").join(source))? {
            let copy = work.join(file.strip_prefix("console")?);
            fs::create_dir_all(copy.parent().unwrap_or(work))?;
            fs::write(copy, fs::read(file)?)?;
        }
    }
    let (lock, installed) = (fs::read(work.join("package-lock.json"))?, work.join("node_modules/installed-lock"));
    if fs::read(&installed).ok().as_ref() != Some(&lock) {
        npm(work, &["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"])?;
        fs::write(installed, lock)?;
    }
    npm(work, &["run", "build"])?;
    Ok(work.join("dist"))
}

fn npm(folder: &Path, arguments: &[&str]) -> Outcome<()> {
    let output = Command::new("npm").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| format!("it needs Node.js 20.19 or newer, with npm: {error}"))?;
    match output.status.success() {
        true => Ok(()),
        false => Err(format!("npm {} failed: {}", arguments.join(" "), String::from_utf8_lossy(&output.stderr)).into()),
    }
}

/// In order, so that the same sources give the same binary.
fn files_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        files.extend(files_in(&entry?.path())?);
    }
    files.sort();
    Ok(files)
}
