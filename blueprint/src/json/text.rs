//! From the bytes of a file to its text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Cause, Error};

/// Western words have at most this many accented letters in a row. Other scripts, misread as Windows-1252, have more.
const MAX_ACCENTS_IN_A_ROW: usize = 4;
/// These stand in rows in Western text too.
const PUNCTUATION: &str = "\u{a0}«»„“”‘’–—…•·€£¿¡";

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
            (None, Err(error)) => return decode_legacy(bytes, error.valid_up_to()),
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

/// Reads as Windows-1252 what is not UTF-8 from `first_invalid` on, unless it shows signs of being something else.
fn decode_legacy(bytes: &[u8], first_invalid: usize) -> Result<Cow<'_, str>, Error> {
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let (mut run_start, mut letters, mut foreign) = (0, 0, None);
    for (at, c) in text.char_indices() {
        if c.is_ascii() {
            (run_start, letters) = (at + 1, 0);
            continue;
        }
        letters += usize::from(!PUNCTUATION.contains(c));
        // The five bytes that Windows-1252 leaves undefined decode to control characters.
        if c.is_control() || letters > MAX_ACCENTS_IN_A_ROW {
            foreign = Some(run_start);
            break;
        }
    }
    let (valid, invalid) = bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (valid + chunk.valid().bytes().filter(|byte| !byte.is_ascii()).count(), invalid + chunk.invalid().len())
    });
    match foreign {
        // Text in a two-byte code page has some sequences that are UTF-8 by chance.
        Some(at) if invalid > valid => Err(Error::after(text.as_bytes(), at, Cause::ForeignCodePage)),
        _ if valid > 0 => {
            let stray = bytes.get(first_invalid).copied().unwrap_or_default();
            Err(Error::after(bytes, first_invalid, Cause::MixedEncodings(stray)))
        }
        _ => Ok(text),
    }
}
