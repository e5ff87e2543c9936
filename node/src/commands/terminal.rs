//! Printing text that came from a file or a node, which must not be able to steer the terminal.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

/// `text` with `\u` escapes for control characters and for those that reorder a line. JSON stays the same JSON.
pub(crate) fn printable(text: impl Display) -> String {
    let mut shown = String::new();
    for c in text.to_string().chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown += &format!("\\u{:04x}", u32::from(c));
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Prints one line of a command's result.
pub(crate) fn say(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(line))
}

/// Prints one line for the person, on standard error, where a script that captures the result does not get it.
pub(crate) fn note(line: impl Display) -> io::Result<()> {
    writeln!(io::stderr(), "{}", printable(line))
}

pub(crate) fn say_json(value: &impl Serialize) -> io::Result<()> {
    let lines: Vec<_> = serde_json::to_string_pretty(value)?.lines().map(printable).collect();
    writeln!(io::stdout(), "{}", lines.join("\n"))
}

/// Prints rows with their columns lined up.
pub(crate) fn say_table(rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let rows: Vec<Vec<_>> = rows.into_iter().map(|row| row.iter().map(printable).collect()).collect();
    let width = |column| rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max();
    // Formatting cannot pad to more than `u16::MAX`, and no terminal is this wide.
    let widths: Vec<usize> = (0..).map_while(width).map(|width| width.min(200)).collect();
    rows.iter().try_for_each(|row| {
        let line: String = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        say(line.trim_end())
    })
}

/// Makes a command's error safe to print.
pub(crate) fn defuse(error: anyhow::Error) -> anyhow::Error {
    anyhow::Error::msg(printable(format_args!("{error:#}")))
}

/// Such as `1 error` or `2 errors`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub(crate) fn join(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
