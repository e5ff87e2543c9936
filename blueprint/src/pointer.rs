//! JSON Pointers (RFC 6901).

use std::borrow::Cow;
use std::fmt;

use percent_encoding::percent_decode_str;
use serde_json::Value;

/// A longer path is shown as its nearest ancestor that fits.
const MAX_SHOWN_BYTES: usize = 512;

/// A place in a document being walked. It lives on the stack and costs nothing until it is shown.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Path<'a> {
    /// A pointer that is already written out.
    At(&'a str),
    Key(&'a Path<'a>, &'a str),
    Index(&'a Path<'a>, usize),
}

impl<'a> Path<'a> {
    pub(crate) const ROOT: Path<'static> = Path::At("");

    pub(crate) fn key(&'a self, key: &'a str) -> Self {
        Self::Key(self, key)
    }

    pub(crate) fn index(&'a self, index: usize) -> Self {
        Self::Index(self, index)
    }

    /// Appends as much of the path as fits, and tells whether that was all of it.
    fn write(&self, out: &mut String) -> bool {
        match *self {
            Self::At(pointer) => out.push_str(pointer),
            Self::Key(parent, key) if parent.write(out) && out.len() + key.len() < MAX_SHOWN_BYTES => push(out, key),
            Self::Index(parent, index) if parent.write(out) => push(out, &index.to_string()),
            _ => return false,
        }
        true
    }
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = String::new();
        self.write(&mut out);
        f.write_str(&out)
    }
}

/// The pointer to a top-level key.
pub(crate) fn to_key(key: &str) -> String {
    let mut pointer = String::with_capacity(key.len() + 1);
    push(&mut pointer, key);
    pointer
}

pub(crate) fn push(pointer: &mut String, key: &str) {
    pointer.push('/');
    for c in key.chars() {
        match c {
            '~' => pointer.push_str("~0"),
            '/' => pointer.push_str("~1"),
            _ => pointer.push(c),
        }
    }
}

/// Whether this points at something below the root.
pub(crate) fn is_valid(pointer: &str) -> bool {
    pointer.starts_with('/') && pointer.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']))
}

/// The text of a URI fragment.
pub(crate) fn decode_fragment(fragment: &str) -> Option<Cow<'_, str>> {
    percent_decode_str(fragment).decode_utf8().ok()
}

/// The unescaped keys of a pointer.
pub(crate) fn keys(pointer: &str) -> impl Iterator<Item = Cow<'_, str>> {
    pointer.split('/').skip(1).map(|key| match key.contains('~') {
        true => Cow::Owned(key.replace("~1", "/").replace("~0", "~")),
        false => Cow::Borrowed(key),
    })
}

/// A key as an array index: digits with no leading zero.
pub(crate) fn index(key: &str) -> Option<usize> {
    let plain = key.bytes().all(|byte| byte.is_ascii_digit()) && (key == "0" || !key.starts_with('0'));
    plain.then(|| key.parse().ok()).flatten()
}

/// Follows keys down from a value.
pub(crate) fn follow(value: &Value, mut keys: impl Iterator<Item = impl AsRef<str>>) -> Option<&Value> {
    keys.try_fold(value, |value, key| match value {
        Value::Object(object) => object.get(key.as_ref()),
        Value::Array(items) => items.get(index(key.as_ref())?),
        _ => None,
    })
}
