//! Columns of text for a terminal.

use std::io::{self, Write};

/// Prints `rows` indented, with each column as wide as its widest cell and a rule after the first `head_rows`.
pub(crate) fn print(out: &mut impl Write, head_rows: usize, rows: &[Vec<String>]) -> io::Result<()> {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column| rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cell.chars().count()).max();
    let widths: Vec<usize> = (0..columns).filter_map(width).collect();
    let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
    for row in rows.iter().take(head_rows).chain([&rule]).chain(rows.iter().skip(head_rows)) {
        let line: String = row.iter().zip(&widths).map(|(cell, &width)| format!("  {cell:width$}")).collect();
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// One row: a label, then its cells.
pub(crate) fn row(label: impl Into<String>, cells: impl IntoIterator<Item = String>) -> Vec<String> {
    [label.into()].into_iter().chain(cells).collect()
}
