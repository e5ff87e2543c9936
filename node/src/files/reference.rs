//! The `docket-file:` string that stands for a file in a payload, and finding such strings in JSON.

use std::fmt;

use docketd_api::model::FileLabel;
use docketd_ledger::{Digest, SymmetricKey};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use zeroize::Zeroizing;

use super::format::Layout;

const SCHEME: &str = "docket-file:";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_').remove(b'/');

/// Whoever has it can read the file, so it is never logged or stored apart from its payload.
#[derive(Clone)]
pub(crate) struct Reference {
    pub(crate) file: Digest,
    pub(super) key: Zeroizing<[u8; 32]>,
    pub(super) sha256: Digest,
    pub(crate) layout: Layout,
    pub(super) label: FileLabel,
}

impl Reference {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (file, query) = text.strip_prefix(SCHEME)?.split_once('?')?;
        let mut pairs = query.split('&');
        let mut next = |name: &str| pairs.next()?.strip_prefix(name)?.strip_prefix('=');
        let decoded = |text: &str| String::from_utf8(percent_decode_str(text).collect()).ok();
        let mut key = Zeroizing::new([0; 32]);
        hex::decode_to_slice(next("key")?, key.as_mut_slice()).ok()?;
        let reference = Self {
            file: file.parse().ok()?,
            key,
            sha256: next("sha256")?.parse().ok()?,
            layout: Layout::of_plain(next("size")?.parse().ok()?)?,
            label: FileLabel { media_type: decoded(next("type")?)?, name: decoded(next("name")?)? },
        };
        pairs.next().is_none().then_some(reference)
    }

    pub(super) fn to_text(&self) -> String {
        let Self { file, key, sha256, layout, label } = self;
        let (key, size) = (Zeroizing::new(hex::encode(key.as_slice())), layout.plain_bytes());
        let [media_type, name] = [&label.media_type, &label.name].map(|text| utf8_percent_encode(text, ESCAPED));
        format!("{SCHEME}{file}?key={}&sha256={sha256}&size={size}&type={media_type}&name={name}", *key)
    }

    /// Whether the two name one file, with one key.
    pub(crate) fn opens_as(&self, other: &Self) -> bool {
        (self.file, self.layout, &self.key) == (other.file, other.layout, &other.key)
    }

    pub(super) fn cipher(&self) -> SymmetricKey {
        SymmetricKey::from_bytes(&self.key)
    }

    /// Most payloads have neither the scheme nor an escape that could spell it.
    pub(crate) fn may_be_in(json: &[u8]) -> bool {
        !str::from_utf8(json).is_ok_and(|text| !text.contains(SCHEME) && !text.contains("\\u00"))
    }

    /// Calls `found` with the JSON Pointer of each string that starts as a reference does, and with the reference if
    /// it is one. The JSON is never held in parsed form.
    pub(crate) fn find_in(json: &[u8], mut found: impl FnMut(&str, Option<Self>)) -> serde_json::Result<()> {
        if !Self::may_be_in(json) {
            return Ok(());
        }
        Search { path: &mut String::new(), found: &mut found }
            .deserialize(&mut serde_json::Deserializer::from_slice(json))
    }
}

struct Search<'a> {
    path: &'a mut String,
    found: &'a mut dyn FnMut(&str, Option<Reference>),
}

impl Search<'_> {
    fn under<T>(&mut self, key: &str, visit: impl FnOnce(Search<'_>) -> T) -> T {
        let length = self.path.len();
        self.path.push('/');
        self.path.push_str(key);
        let result = visit(Search { path: self.path, found: self.found });
        self.path.truncate(length);
        result
    }
}

impl<'de> DeserializeSeed<'de> for Search<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Search<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        if text.starts_with(SCHEME) {
            (self.found)(self.path, Reference::parse(text));
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        let mut index = 0usize;
        while self.under(&index.to_string(), |search| items.next_element_seed(search))?.is_some() {
            index += 1;
        }
        Ok(())
    }

    /// A number that is no 64-bit integer also arrives here, as a map that holds its digits.
    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<(), A::Error> {
        while let Some(key) = fields.next_key::<String>()? {
            self.under(&key.replace('~', "~0").replace('/', "~1"), |search| fields.next_value_seed(search))?;
        }
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }
}
