//! Numbers: exact decimals for schemas, doubles for logic.

use std::cmp::Ordering;
use std::fmt;

use serde_json::{Number, Value};

/// A number exactly as typed: `digits` × 10^`exponent`, with no zero at either end of `digits`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    negative: bool,
    digits: String,
    exponent: i64,
}

impl Decimal {
    pub(crate) fn new(number: &Number) -> Self {
        let text = number.as_str();
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        let mut digits: String = mantissa.chars().filter(char::is_ascii_digit).skip_while(|c| *c == '0').collect();
        let written = digits.len();
        digits.truncate(digits.trim_end_matches('0').len());
        if digits.is_empty() {
            return Self { negative: false, digits, exponent: 0 };
        }
        let shift = (written - digits.len()) as i64 - decimals as i64;
        let exponent = i64::from(exponent.parse::<i32>().unwrap_or(0)) + shift;
        Self { negative: text.starts_with('-'), digits, exponent }
    }

    pub(crate) fn is_integer(&self) -> bool {
        self.exponent >= 0
    }

    fn sign(&self) -> i8 {
        if self.negative { -1 } else { i8::from(!self.digits.is_empty()) }
    }

    /// This number as a divisor, if it is positive and has at most 36 significant digits.
    pub(crate) fn divisor(&self) -> Option<Divisor> {
        let digits = self.digits.parse().ok().filter(|_| !self.negative && self.digits.len() <= 36)?;
        Some(Divisor { digits, exponent: self.exponent })
    }

    pub(crate) fn is_multiple_of(&self, divisor: &Divisor) -> bool {
        let Ok(zeros) = usize::try_from(self.exponent - divisor.exponent) else { return self.digits.is_empty() };
        // A 36-digit divisor has under 120 factors of two or five, so further zeros change nothing.
        let digits = self.digits.bytes().map(|digit| digit - b'0').chain(std::iter::repeat_n(0, zeros.min(120)));
        digits.fold(0, |rest, digit| (rest * 10 + u128::from(digit)) % divisor.digits) == 0
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let magnitude = |number: &Self| number.exponent + number.digits.len() as i64;
        let by_size = magnitude(self).cmp(&magnitude(other)).then_with(|| self.digits.cmp(&other.digits));
        self.sign().cmp(&other.sign()).then(if self.negative { by_size.reverse() } else { by_size })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The same text for equal numbers, however they were typed.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}e{}", if self.negative { "-" } else { "" }, self.digits, self.exponent)
    }
}

/// The value of a `multipleOf`.
#[derive(Debug)]
pub(crate) struct Divisor {
    digits: u128,
    exponent: i64,
}

/// A double as JavaScript prints it: the shortest text that reads back the same, with no `.0`.
pub(crate) fn print(double: f64) -> String {
    match double.abs() {
        0.0 => "0".to_owned(),
        1e-6..1e21 => double.to_string(),
        ..1.0 => format!("{double:e}"),
        _ => format!("{double:e}").replace('e', "e+"),
    }
}

/// A finite double as JSON. Any other is `null`.
pub(crate) fn to_json(double: f64) -> Value {
    print(double).parse().map_or(Value::Null, Value::Number)
}

/// Decimal text as a finite double.
pub(crate) fn parse(text: &str) -> Option<f64> {
    text.parse().ok().filter(|double: &f64| double.is_finite())
}

/// A double as a whole number, if it is one and exact.
pub(crate) fn whole(double: f64) -> Option<i64> {
    (double.fract() == 0.0 && double.abs() <= 9_007_199_254_740_992.0).then_some(double as i64)
}
