//! Reading JSON from outside: one meaning for every text, and a bound on everything.

mod outline;
mod parser;
mod text;

use std::io;

use serde::Serialize;
use serde_json::Value;

pub(crate) use self::outline::Outline;
pub(crate) use self::parser::{count_values, outline};
pub use self::text::decode_text;
use crate::finding::{Finding, Quoted};
use crate::limits::{MAX_NESTING, MAX_NUMBER_CHARS};

/// Parses strict JSON in UTF-8. Numbers keep their digits.
///
/// Refused are nesting deeper than 64, a repeated key, a number that no double can hold or of over 128 characters,
/// and the keys that `serde_json` reserves for itself.
pub fn parse(bytes: &[u8]) -> Result<Value, Error> {
    let text =
        str::from_utf8(bytes).map_err(|error| Error::after(bytes, error.valid_up_to(), Cause::Encoding("UTF-8")))?;
    parser::parse(text, parser::Syntax::Strict, MAX_NESTING)
}

/// Parses JSON that may have comments and trailing commas.
pub(crate) fn parse_lenient(text: &str) -> Result<Value, Error> {
    parser::parse(text, parser::Syntax::Lenient, MAX_NESTING)
}

/// Why a text could not be read, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause} at line {line}, column {column}")]
pub struct Error {
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// A JSON Pointer to the value that was being read.
    pub pointer: String,
    /// What is wrong there.
    pub cause: Cause,
}

/// What is wrong with a text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// The bytes are not text in the named encoding.
    #[error("the text is not valid {0}")]
    Encoding(&'static str),
    /// Some of the text is UTF-8 and this byte is not, so neither reading is safe.
    #[error("the text is only partly UTF-8: save it as UTF-8, or retype the character with the byte 0x{0:02X}")]
    MixedEncodings(u8),
    /// The text is not Unicode, and would be nonsense in Windows-1252.
    #[error("the text must be saved as UTF-8: it seems to be in a code page other than Windows-1252")]
    ForeignCodePage,
    /// What pasting from a chat, a web page or a word processor leaves behind.
    #[error("{0}")]
    Pasted(&'static str),
    /// Something else stands where the named thing should.
    #[error("expected {0}")]
    Expected(&'static str),
    /// The text stops where the named thing should follow.
    #[error("the text ends early: expected {0}")]
    Truncated(&'static str),
    /// An object has this key twice.
    #[error("the key {} is repeated", Quoted(.0))]
    RepeatedKey(String),
    /// A key that `serde_json` would read as something other than a key.
    #[error("keys that start with `$serde_json::private::` are reserved")]
    ReservedKey,
    /// Arrays and objects nest too deeply.
    #[error("nesting passes the limit of {MAX_NESTING} levels")]
    TooDeep,
    /// A number is too large or too long.
    #[error("a number must fit a double and have at most {MAX_NUMBER_CHARS} characters")]
    NumberOutOfRange,
}

impl Error {
    /// An error that follows the first `offset` bytes of UTF-8 text.
    fn after(text: &[u8], offset: usize, cause: Cause) -> Self {
        let before = text.get(..offset).unwrap_or(text);
        let (line, start) = line_starts(before).fold((0, 0), |(line, _), start| (line + 1, start));
        let last_line = before.iter().skip(start);
        let column = 1 + last_line.filter(|byte| !matches!(byte, 0x80..0xC0)).count();
        Self { line, column, pointer: String::new(), cause }
    }

    /// Good JSON that is not the format that was asked for.
    pub(crate) fn not_a(format: &'static str) -> Self {
        Self::after(&[], 0, Cause::Expected(format))
    }
}

/// The offset of each line. One ends with LF, CRLF or CR.
pub(crate) fn line_starts(text: &[u8]) -> impl Iterator<Item = usize> {
    let is_end = |(at, byte): &(usize, &u8)| **byte == b'\n' || (**byte == b'\r' && text.get(at + 1) != Some(&b'\n'));
    [0].into_iter().chain(text.iter().enumerate().filter(is_end).map(|(at, _)| at + 1))
}

impl From<Error> for Finding {
    fn from(error: Error) -> Self {
        Self::new("invalid-json", &error.pointer, &error)
    }
}

/// Compact JSON. Writing strings, numbers and values to memory cannot fail.
pub(crate) fn to_bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(1024);
    serde_json::to_writer(&mut bytes, value).map_or(Vec::new(), |()| bytes)
}

/// The length of [`to_bytes`], without the bytes.
pub(crate) fn size(value: &(impl Serialize + ?Sized)) -> usize {
    struct Counter(usize);
    impl io::Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut counter = Counter(0);
    serde_json::to_writer(&mut counter, value).map_or(0, |()| counter.0)
}

/// The same for a value. Most of a payload's bytes are in strings that need no escape, and those are only scanned.
pub(crate) fn size_of(value: &Value) -> usize {
    value.as_str().filter(|text| plain_length(text) == text.len()).map_or_else(|| size(value), |text| text.len() + 2)
}

/// How many bytes come before the first that a JSON string must escape. The compiler tests a whole block at once.
fn plain_length(text: &str) -> usize {
    const BLOCK_BYTES: usize = 16;
    let is_special = |byte: &u8| matches!(byte, b'"' | b'\\' | ..0x20);
    let is_plain = |block: &&[u8; BLOCK_BYTES]| !block.iter().fold(false, |found, byte| found | is_special(byte));
    let skipped = text.as_bytes().as_chunks().0.iter().take_while(is_plain).count() * BLOCK_BYTES;
    text.as_bytes().iter().skip(skipped).position(is_special).map_or(text.len(), |at| skipped + at)
}

/// How many arrays and objects stand one inside another.
pub(crate) fn nesting(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(nesting).max().unwrap_or(0),
        Value::Object(object) => 1 + object.values().map(nesting).max().unwrap_or(0),
        _ => 0,
    }
}

/// Roughly the memory that a copy takes. It is the same on every platform.
pub(crate) fn weight(value: &Value) -> usize {
    VALUE_WEIGHT
        + match value {
            Value::Array(items) => items.iter().map(weight).sum(),
            Value::Object(object) => object.iter().map(|(key, value)| entry_weight(key) + weight(value)).sum(),
            Value::String(text) => text.len(),
            Value::Number(number) => number.as_str().len(),
            Value::Null | Value::Bool(_) => 0,
        }
}

/// What a value weighs apart from its contents.
pub(crate) const VALUE_WEIGHT: usize = 96;

/// What a key adds to the weight of its value.
pub(crate) fn entry_weight(key: &str) -> usize {
    64 + key.len()
}
