//! The files that commands are given, and findings placed in them.

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use docketd_blueprint::{Finding, MAX_BLUEPRINT_BYTES, Place, Source, json};
use serde::Serialize;
use serde_json::{Map, Value};

/// The largest blueprint, in UTF-16 with its mark.
const MAX_FILE_BYTES: usize = 2 * MAX_BLUEPRINT_BYTES + 2;

/// A file's name and bytes. The name `-` is standard input.
pub(crate) struct Input {
    pub(crate) name: String,
    pub(crate) bytes: Vec<u8>,
}

/// A file that holds JSON, as people save it.
pub(crate) struct JsonInput {
    pub(crate) name: String,
    pub(crate) source: Source,
}

/// A finding with its file, line and column.
#[derive(Serialize)]
pub(crate) struct Placed {
    file: String,
    line: usize,
    column: usize,
    code: String,
    path: String,
    message: String,
}

impl Input {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        Self::read_up_to(path, MAX_FILE_BYTES)
    }

    pub(crate) fn read_up_to(path: &Path, max_bytes: usize) -> anyhow::Result<Self> {
        let name = name_of(path);
        let reader: io::Result<Box<dyn Read>> =
            if path == "-" { Ok(Box::new(io::stdin())) } else { File::open(path).map(|file| Box::new(file) as _) };
        let mut bytes = Vec::new();
        let read = reader.and_then(|reader| reader.take(max_bytes as u64 + 1).read_to_end(&mut bytes));
        read.with_context(|| format!("cannot read {name}"))?;
        ensure!(bytes.len() <= max_bytes, "{name} passes the limit of {max_bytes} bytes for a file");
        Ok(Self { name, bytes })
    }

    pub(crate) fn parse(&self) -> Result<JsonInput, Box<Placed>> {
        let unreadable = |json::Error { line, column, pointer, cause }| {
            let finding = Finding { code: "invalid-json".to_owned(), path: pointer, message: cause.to_string() };
            Box::new(Placed::new(&self.name, Place { line, column }, finding))
        };
        Ok(JsonInput { name: self.name.clone(), source: Source::read(&self.bytes).map_err(unreadable)? })
    }
}

impl JsonInput {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let placed = |error: Box<Placed>| anyhow!("{}:{}:{}: {}", error.file, error.line, error.column, error.message);
        Input::read(path)?.parse().map_err(placed)
    }

    /// The object at `pointer`.
    pub(crate) fn object(&self, pointer: &str) -> anyhow::Result<&Map<String, Value>> {
        let object = self.source.json().pointer(pointer).and_then(Value::as_object);
        object.ok_or_else(|| self.fault(pointer, "this must be a JSON object"))
    }

    /// An error about what `pointer` names.
    pub(crate) fn fault(&self, pointer: &str, message: impl fmt::Display) -> anyhow::Error {
        let Place { line, column } = self.source.place(pointer);
        anyhow!("{}:{line}:{column}: {message}", self.name)
    }

    /// Places a finding whose path starts at what `within` names.
    pub(crate) fn place(&self, within: &str, finding: Finding) -> Placed {
        Placed::new(&self.name, self.source.place(&format!("{within}{}", finding.path)), finding)
    }

    /// Places findings, in the order of the file.
    pub(crate) fn place_all(&self, within: &str, findings: Vec<Finding>) -> Vec<Placed> {
        let mut placed: Vec<_> = findings.into_iter().map(|finding| self.place(within, finding)).collect();
        placed.sort_by_key(|finding| (finding.line, finding.column));
        placed
    }
}

impl Placed {
    fn new(file: &str, Place { line, column }: Place, Finding { code, path, message }: Finding) -> Self {
        Self { file: file.to_owned(), line, column, code, path, message }
    }

    /// One line, in the form that editors know from compilers.
    pub(crate) fn line(&self, severity: &str) -> String {
        let Self { file, line, column, code, path, message } = self;
        format!(
            "{file}:{line}:{column}: {severity}[{code}]: {path}{}{message}",
            if path.is_empty() { "" } else { ": " }
        )
    }
}

/// What messages call a file.
pub(crate) fn name_of(path: &Path) -> String {
    if path == "-" { "standard input".to_owned() } else { path.display().to_string() }
}

/// `key` as one step of a JSON Pointer.
pub(crate) fn pointer_to(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}

/// Parses an argument of the form `NAME=VALUE`.
pub(crate) fn pair(argument: &str) -> anyhow::Result<(String, String)> {
    let (name, value) = argument.rsplit_once('=').context("it needs an `=`")?;
    Ok((name.to_owned(), value.to_owned()))
}
