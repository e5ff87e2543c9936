//! The parser. `serde_json`'s own cannot refuse repeated keys, skip comments or name the pointer of a fault.

use serde_json::{Map, Number, Value};

use super::{Cause, Error, Outline, plain_length};
use crate::limits::{MAX_NESTING, MAX_NUMBER_CHARS, MAX_NUMBER_EXPONENT};
use crate::pointer::Path;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Strict,
    /// With comments and trailing commas.
    Lenient,
}

pub(super) fn parse(text: &str, syntax: Syntax, max_nesting: usize) -> Result<Value, Error> {
    let mut parser = Parser { text, at: 0, syntax };
    let value = parser.value(&Path::ROOT, max_nesting)?;
    match parser.next_token(&Path::ROOT)? {
        None => Ok(value),
        Some(_) => Err(parser.expected(&Path::ROOT, "the end of the text")),
    }
}

/// The places in a text that [`parse_lenient`](super::parse_lenient) has accepted, which bounds its nesting.
pub(crate) fn outline(text: &str) -> Result<Outline, Error> {
    Parser { text, at: 0, syntax: Syntax::Lenient }.outline(false)
}

/// Counts the values of a lenient text and builds none. `on_key` gets each key, and how many levels are around it.
pub(crate) fn count_values(text: &str, on_key: &mut dyn FnMut(&str, usize)) -> Result<usize, Error> {
    Parser { text, at: 0, syntax: Syntax::Lenient }.count_values(1, on_key)
}

struct Parser<'t> {
    text: &'t str,
    at: usize,
    syntax: Syntax,
}

impl<'t> Parser<'t> {
    fn value(&mut self, path: &Path<'_>, levels_left: usize) -> Result<Value, Error> {
        match self.next_token(path)? {
            Some(b'{' | b'[') if levels_left == 0 => Err(self.error(path, Cause::TooDeep)),
            Some(b'{') => self.object(path, levels_left - 1).map(Value::Object),
            Some(b'[') => self.array(path, levels_left - 1).map(Value::Array),
            Some(b'"') => self.string(path).map(Value::String),
            Some(b'-' | b'0'..=b'9') => self.number(path).map(Value::Number),
            _ if self.eat("true") => Ok(Value::Bool(true)),
            _ if self.eat("false") => Ok(Value::Bool(false)),
            _ if self.eat("null") => Ok(Value::Null),
            _ => Err(self.expected(path, "a value")),
        }
    }

    fn object(&mut self, path: &Path<'_>, levels_left: usize) -> Result<Map<String, Value>, Error> {
        let mut object = Map::new();
        self.at += 1;
        while self.has_more(path, b'}', object.is_empty())? {
            if self.next_token(path)? != Some(b'"') {
                return Err(self.expected(path, "a key in double quotes"));
            }
            let start = self.at;
            let key = self.string(path)?;
            let path = path.key(&key);
            if key.starts_with("$serde_json::private::") {
                return Err(self.error_at(start, &path, Cause::ReservedKey));
            }
            if object.contains_key(&key) {
                return Err(self.error_at(start, &path, Cause::RepeatedKey(key.clone())));
            }
            if self.next_token(&path)? != Some(b':') {
                return Err(self.expected(&path, "`:`"));
            }
            self.at += 1;
            let value = self.value(&path, levels_left)?;
            if object.is_empty() {
                // Room for one entry only: a text of many tiny objects would otherwise take thrice the memory.
                object = Map::with_capacity(1);
            }
            object.insert(key, value);
        }
        Ok(object)
    }

    fn array(&mut self, path: &Path<'_>, levels_left: usize) -> Result<Vec<Value>, Error> {
        let mut items = Vec::new();
        self.at += 1;
        while self.has_more(path, b']', items.is_empty())? {
            if items.is_empty() {
                items.reserve_exact(1);
            }
            items.push(self.value(&path.index(items.len()), levels_left)?);
        }
        Ok(items)
    }

    fn outline(&mut self, is_member: bool) -> Result<Outline, Error> {
        let path = &Path::ROOT;
        self.next_token(path)?;
        let mut outline = Outline { offset: self.at, key: None, children: Vec::new() };
        if is_member {
            outline.key = Some(self.string(path)?);
            self.next_token(path)?;
            self.eat(":");
        }
        let close = match self.next_token(path)? {
            Some(b'{') => b'}',
            Some(b'[') => b']',
            _ => return self.value(path, 0).map(|_| outline),
        };
        self.at += 1;
        while self.has_more(path, close, outline.children.is_empty())? {
            outline.children.push(self.outline(close == b'}')?);
        }
        Ok(outline)
    }

    fn count_values(&mut self, level: usize, on_key: &mut dyn FnMut(&str, usize)) -> Result<usize, Error> {
        let path = &Path::ROOT;
        let close = match self.next_token(path)? {
            Some(b'{') if level <= MAX_NESTING => b'}',
            Some(b'[') if level <= MAX_NESTING => b']',
            Some(b'-' | b'0'..=b'9') => {
                self.take_while(is_in_number);
                return Ok(1);
            }
            _ => return self.value(path, 0).map(|_| 1),
        };
        self.at += 1;
        let mut count = 1;
        while self.has_more(path, close, count == 1)? {
            if close == b'}' {
                self.next_token(path)?;
                on_key(&self.string(path)?, level);
                self.next_token(path)?;
                self.eat(":");
            }
            count += self.count_values(level + 1, on_key)?;
        }
        Ok(count)
    }

    /// Steps over the comma before another member, or over the closing bracket.
    fn has_more(&mut self, path: &Path<'_>, close: u8, first: bool) -> Result<bool, Error> {
        let mut token = self.next_token(path)?;
        if !first && token != Some(close) {
            if token != Some(b',') {
                return Err(self.expected(path, if close == b'}' { "`,` or `}`" } else { "`,` or `]`" }));
            }
            self.at += 1;
            if self.syntax == Syntax::Strict {
                return Ok(true);
            }
            token = self.next_token(path)?;
        }
        self.at += usize::from(token == Some(close));
        Ok(token != Some(close))
    }

    fn string(&mut self, path: &Path<'_>) -> Result<String, Error> {
        let mut out = String::new();
        self.at += 1;
        loop {
            out.push_str(self.take(plain_length(self.rest())));
            match self.peek() {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(out);
                }
                Some(b'\\') => {
                    let start = self.at;
                    let cause =
                        Cause::Expected("an escape such as `\\\\`, `\\n` or `\\u00e9`, with surrogates in pairs");
                    out.push(self.escape().ok_or_else(|| self.error_at(start, path, cause))?);
                }
                Some(_) => return Err(self.expected(path, "`\"`, or an escape in place of the control character")),
                None => return Err(self.expected(path, "`\"`")),
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        self.at += 1;
        let letter = self.peek()?;
        self.at += 1;
        Some(match letter {
            b'"' | b'\\' | b'/' => char::from(letter),
            b'b' => '\u{8}',
            b'f' => '\u{c}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => {
                let first = self.code_unit()?;
                let second = if (0xD800..0xDC00).contains(&first) && self.eat("\\u") { self.code_unit() } else { None };
                char::decode_utf16([first].into_iter().chain(second)).next()?.ok()?
            }
            _ => return None,
        })
    }

    fn code_unit(&mut self) -> Option<u16> {
        let digits = self.rest().get(..4).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        self.at += 4;
        u16::from_str_radix(digits, 16).ok()
    }

    fn number(&mut self, path: &Path<'_>) -> Result<Number, Error> {
        let start = self.at;
        let text = self.take_while(is_in_number);
        if text.len() > MAX_NUMBER_CHARS {
            return Err(self.error_at(start, path, Cause::NumberOutOfRange));
        }
        let number: Number =
            text.parse().map_err(|_| self.error_at(start, path, Cause::Expected("a number such as `-12.5e3`")))?;
        // What is stored must read back, and `1e5` is stored as `1e+5`.
        if number.as_str().len() > MAX_NUMBER_CHARS {
            return Err(self.error_at(start, path, Cause::NumberOutOfRange));
        }
        // Without an exponent, a number this short always fits a double.
        if let Some((_, exponent)) = text.split_once(['e', 'E']) {
            let modest = exponent.parse::<i32>().is_ok_and(|exponent| exponent.unsigned_abs() <= MAX_NUMBER_EXPONENT);
            if !modest || number.as_f64().is_none() {
                return Err(self.error_at(start, path, Cause::NumberOutOfRange));
            }
        }
        Ok(number)
    }

    /// Skips white space and comments, and looks at the byte after them.
    fn next_token(&mut self, path: &Path<'_>) -> Result<Option<u8>, Error> {
        loop {
            self.take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
            if self.syntax == Syntax::Lenient && self.eat("//") {
                self.take_while(|byte| !matches!(byte, b'\r' | b'\n'));
            } else if self.syntax == Syntax::Lenient && self.eat("/*") {
                let unclosed = || self.error_at(self.at - 2, path, Cause::Truncated("`*/` to close the comment"));
                self.at += self.rest().find("*/").ok_or_else(unclosed)? + 2;
            } else {
                return Ok(self.peek());
            }
        }
    }

    fn rest(&self) -> &'t str {
        self.text.get(self.at..).unwrap_or_default()
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        self.at += if found { word.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'t str {
        let rest = self.rest();
        self.take(rest.bytes().position(|byte| !wanted(byte)).unwrap_or(rest.len()))
    }

    fn take(&mut self, length: usize) -> &'t str {
        let taken = self.rest().get(..length).unwrap_or_default();
        self.at += length;
        taken
    }

    fn expected(&self, path: &Path<'_>, what: &'static str) -> Error {
        let cause = match self.rest().chars().next() {
            None => Cause::Truncated(what),
            Some('`') if self.rest().starts_with("```") => {
                Cause::Pasted("a Markdown code fence is not JSON: remove it")
            }
            Some('“' | '”' | '„' | '‘' | '’') => {
                Cause::Pasted("a curly quote is not JSON: type a straight `\"`")
            }
            Some('\u{a0}' | '\u{202f}') => Cause::Pasted("a no-break space is not JSON: type a plain space"),
            Some(_) => Cause::Expected(what),
        };
        self.error(path, cause)
    }

    fn error(&self, path: &Path<'_>, cause: Cause) -> Error {
        self.error_at(self.at, path, cause)
    }

    fn error_at(&self, offset: usize, path: &Path<'_>, cause: Cause) -> Error {
        Error { pointer: path.to_string(), ..Error::after(self.text.as_bytes(), offset, cause) }
    }
}

fn is_in_number(byte: u8) -> bool {
    matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E')
}
