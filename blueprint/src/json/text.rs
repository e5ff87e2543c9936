//! From the bytes of a file to its text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Cause, Error};

/// Decodes a JSON file as people save them: UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    let (encoding, mark_len) = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(Error::after(
                &[],
                0,
                Cause::Expected("UTF-8, UTF-16 or Windows-1252, but this looks like UTF-32"),
            ));
        }
        // JSON starts with an ASCII character, so a zero byte beside it shows UTF-16 and its byte order.
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => match (Encoding::for_bom(bytes), str::from_utf8(bytes)) {
            (Some(marked), _) => marked,
            (None, Ok(text)) => return Ok(Cow::Borrowed(text)),
            (None, Err(_)) => (WINDOWS_1252, 0),
        },
    };
    let (text, damaged) = encoding.decode_without_bom_handling(bytes.get(mark_len..).unwrap_or_default());
    if damaged {
        let offset = text.find(char::REPLACEMENT_CHARACTER).unwrap_or(0);
        let name = if encoding == UTF_8 { "UTF-8" } else { "UTF-16" };
        return Err(Error::after(text.as_bytes(), offset, Cause::Encoding(name)));
    }
    Ok(text)
}
