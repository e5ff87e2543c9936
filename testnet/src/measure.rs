//! `docketd testnet measure`: benchmarks of whole nodes. Each makes a testnet of its own, and leaves nothing behind.
//!
//! They read memory and processor time from `/proc`, and so need Linux.

mod catch_up;
pub(crate) mod cluster;
mod idle;
mod spread;
mod tally;
pub(crate) mod usage;

use std::io::{self, Write};

use serde_json::Value;

pub use self::catch_up::CatchUp;
pub use self::idle::Idle;
pub use self::spread::Spread;

/// Prints the figures that a benchmark gave, one to a line.
pub fn print(out: &mut impl Write, figures: &Value) -> io::Result<()> {
    print_under(out, "", figures)
}

fn print_under(out: &mut impl Write, path: &str, figures: &Value) -> io::Result<()> {
    let mut part = |name: &str, value| print_under(out, format!("{path}.{name}").trim_start_matches('.'), value);
    match figures {
        Value::Object(fields) => fields.iter().try_for_each(|(name, value)| part(name, value)),
        Value::Array(items) if items.iter().any(Value::is_object) => {
            items.iter().enumerate().try_for_each(|(index, value)| part(&index.to_string(), value))
        }
        value => writeln!(out, "{path:<44} {value}"),
    }
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}

pub(crate) fn rounded(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}
