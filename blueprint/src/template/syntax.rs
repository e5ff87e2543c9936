//! The expression language of JSON-e, from text to a tree.

use serde_json::Value;

use super::Fault;
use crate::json;
use crate::limits::{MAX_NESTING, MAX_TEMPLATE_EXPRESSION_TOKENS};
use crate::meter::Meter;

/// Binary operators and how tightly they bind. One that starts another comes after it.
const BINARY: [(&str, u8); 14] = [
    ("||", 1),
    ("&&", 2),
    ("in", 3),
    ("==", 4),
    ("!=", 4),
    ("<=", 5),
    (">=", 5),
    ("<", 5),
    (">", 5),
    ("+", 6),
    ("-", 6),
    ("**", 8),
    ("*", 7),
    ("/", 7),
];
const UNARY_BINDING: u8 = 9;

pub(super) enum Expression<'s> {
    Literal(Value),
    Name(&'s str),
    Array(Vec<Self>),
    Object(Vec<(&'s str, Self)>),
    Unary(&'static str, Box<Self>),
    Binary(&'static str, Box<Self>, Box<Self>),
    Property(Box<Self>, &'s str),
    Index(Box<Self>, Box<Self>),
    Slice(Box<Self>, Option<Box<Self>>, Option<Box<Self>>),
    Call(&'s str, Vec<Self>),
}

pub(super) fn parse<'s>(source: &'s str, meter: &mut Meter) -> Result<Expression<'s>, Fault> {
    match parse_start(source, meter)? {
        (expression, "") => Ok(expression),
        _ => Err(Fault::Syntax("an operator or the end")),
    }
}

/// Parses what follows `${`, and returns the text after the closing brace too.
pub(super) fn parse_embedded<'s>(source: &'s str, meter: &mut Meter) -> Result<(Expression<'s>, &'s str), Fault> {
    let (expression, rest) = parse_start(source, meter)?;
    Ok((expression, rest.strip_prefix('}').ok_or(Fault::Syntax("`}`; write `$${` for the text `${`"))?))
}

fn parse_start<'s>(source: &'s str, meter: &mut Meter) -> Result<(Expression<'s>, &'s str), Fault> {
    let mut parser = Parser { rest: source.trim_start(), tokens: 0, nesting: 0 };
    let expression = parser.expression(0)?;
    meter.spend(source.len() - parser.rest.len() + parser.tokens * json::VALUE_WEIGHT)?;
    Ok((expression, parser.rest))
}

struct Parser<'s> {
    /// Never starts with white space.
    rest: &'s str,
    tokens: usize,
    nesting: usize,
}

impl<'s> Parser<'s> {
    /// Parses operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Result<Expression<'s>, Fault> {
        self.nesting += 1;
        self.check_length()?;
        let mut left = match ["!", "-", "+"].into_iter().find(|operator| self.eat(operator)) {
            Some(operator) => Expression::Unary(operator, Box::new(self.expression(UNARY_BINDING)?)),
            None => self.postfix()?,
        };
        while let Some((operator, binding)) = self.binary_operator().filter(|(_, binding)| *binding > floor) {
            self.advance(operator.len());
            let right = self.expression(binding - u8::from(operator == "**"))?;
            left = Expression::Binary(operator, Box::new(left), Box::new(right));
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn binary_operator(&self) -> Option<(&'static str, u8)> {
        BINARY
            .into_iter()
            .find(|(operator, _)| if *operator == "in" { self.word() == "in" } else { self.rest.starts_with(operator) })
    }

    fn postfix(&mut self) -> Result<Expression<'s>, Fault> {
        let mut value = self.primary()?;
        loop {
            self.check_length()?;
            value = if self.eat(".") {
                Expression::Property(Box::new(value), self.name()?)
            } else if self.eat("[") {
                self.subscript(Box::new(value))?
            } else {
                return Ok(value);
            };
        }
    }

    fn subscript(&mut self, of: Box<Expression<'s>>) -> Result<Expression<'s>, Fault> {
        let start = if self.rest.starts_with(':') { None } else { Some(Box::new(self.expression(0)?)) };
        let subscript = match (self.eat(":"), start) {
            (false, Some(index)) => Expression::Index(of, index),
            (_, start) if self.rest.starts_with(']') => Expression::Slice(of, start, None),
            (_, start) => Expression::Slice(of, start, Some(Box::new(self.expression(0)?))),
        };
        self.expect("]", "`]`")?;
        Ok(subscript)
    }

    fn primary(&mut self) -> Result<Expression<'s>, Fault> {
        if self.eat("(") {
            let inner = self.expression(0)?;
            self.expect(")", "`)`")?;
            return Ok(inner);
        }
        if self.eat("[") {
            return self.list("]", |parser| parser.expression(0)).map(Expression::Array);
        }
        if self.eat("{") {
            return self.list("}", Self::entry).map(Expression::Object);
        }
        if let Some(text) = self.string()? {
            return Ok(Expression::Literal(text.into()));
        }
        if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
            let digits =
                self.advance(self.rest.bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b'.').count());
            return json::parse(digits.as_bytes()).map(Expression::Literal).map_err(|_| Fault::Syntax("a number"));
        }
        Ok(match self.name()? {
            "true" => Expression::Literal(true.into()),
            "false" => Expression::Literal(false.into()),
            "null" => Expression::Literal(Value::Null),
            name if self.eat("(") => Expression::Call(name, self.list(")", |parser| parser.expression(0))?),
            name => Expression::Name(name),
        })
    }

    fn entry(&mut self) -> Result<(&'s str, Expression<'s>), Fault> {
        let key = self.string()?.map_or_else(|| self.name(), Ok)?;
        self.expect(":", "`:`")?;
        Ok((key, self.expression(0)?))
    }

    fn list<T>(&mut self, close: &str, item: fn(&mut Self) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() {
                self.expect(",", "`,` or a closing bracket")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn string(&mut self) -> Result<Option<&'s str>, Fault> {
        let Some(quote) = self.rest.chars().next().filter(|c| matches!(c, '"' | '\'')) else { return Ok(None) };
        let closed = self.rest.get(1..).and_then(|inside| inside.split_once(quote));
        let (text, _) = closed.ok_or(Fault::Syntax("a closing quote"))?;
        self.advance(text.len() + 2);
        Ok(Some(text))
    }

    fn name(&mut self) -> Result<&'s str, Fault> {
        match self.word().len() {
            0 => Err(Fault::Syntax("a name or a value")),
            len => Ok(self.advance(len)),
        }
    }

    fn word(&self) -> &'s str {
        self.rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap_or_default()
    }

    fn expect(&mut self, token: &str, shown: &'static str) -> Result<(), Fault> {
        if self.eat(token) { Ok(()) } else { Err(Fault::Syntax(shown)) }
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token);
        if found {
            self.advance(token.len());
        }
        found
    }

    fn advance(&mut self, len: usize) -> &'s str {
        let (token, rest) = self.rest.split_at_checked(len).unwrap_or((self.rest, ""));
        self.rest = rest.trim_start();
        self.tokens += 1;
        token
    }

    /// Bounds the depth of the tree, and so the stack that parsing and evaluating take.
    fn check_length(&self) -> Result<(), Fault> {
        if self.tokens > MAX_TEMPLATE_EXPRESSION_TOKENS || self.nesting > MAX_NESTING {
            Err(Fault::TooLong)
        } else {
            Ok(())
        }
    }
}
