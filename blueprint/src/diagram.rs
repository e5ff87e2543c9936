//! A blueprint as a Mermaid flowchart.

use std::collections::BTreeMap;
use std::fmt;

use crate::flow::{Arrow, Destination};
use crate::model::{ActionId, Blueprint};

/// The most characters of a title, name or description that a label shows.
const MAX_LABEL_CHARS: usize = 80;

impl Blueprint {
    /// A Mermaid flowchart of the actions and routes, with rejections dotted and joins as hexagons.
    pub fn mermaid(&self) -> impl fmt::Display {
        Flowchart(self)
    }
}

struct Flowchart<'b>(&'b Blueprint);

impl fmt::Display for Flowchart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "flowchart TD")?;
        for action in &self.0.actions {
            let sender = self.0.participants.get(action.sender).map_or("", |sender| &sender.name);
            let (open, close) = if action.prior.iter().count() > 1 { ("{{", "}}") } else { ("[", "]") };
            let (node, id, title) = (action.position, action.id, Text(&action.title));
            let colon = if action.title.is_empty() { "" } else { ": " };
            writeln!(f, "    a{node}{open}\"{id}{colon}{title}<br/>{}\"{close}", Text(sender))?;
        }
        let positions: BTreeMap<_, _> = self.0.actions.iter().map(|action| (action.id, action.position)).collect();
        let node = |id: ActionId| format!("a{}", positions.get(&id).copied().unwrap_or_default());
        for Arrow { from, to, label, is_rejection } in self.0.arrows() {
            let from = from.map_or("begin([Start])".to_owned(), node);
            let to = match to {
                Destination::Action(id) => node(id),
                Destination::End if is_rejection => "rejected([Rejected])".to_owned(),
                Destination::End => "done([End])".to_owned(),
                Destination::Computed => "chosen([The action that the data names])".to_owned(),
            };
            match label {
                _ if is_rejection => writeln!(f, "    {from} -.->|reject| {to}"),
                _ if label.trim().is_empty() => writeln!(f, "    {from} --> {to}"),
                _ => writeln!(f, "    {from} -->|\"{}\"| {to}", Text(label)),
            }?;
        }
        Ok(())
    }
}

/// Outside text, with an entity for whatever Mermaid, Markdown or HTML could take for syntax.
struct Text<'t>(&'t str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut chars, mut out) = (self.0.chars(), String::new());
        for c in chars.by_ref().take(MAX_LABEL_CHARS) {
            let c = if c.is_control() || c.is_whitespace() { ' ' } else { c };
            let is_plain = match c {
                // Mermaid finds `direction TB` anywhere in a line, even between quotes.
                ' ' => !out.ends_with("direction"),
                '-' | '.' | ',' | '\'' | '?' => out.ends_with(char::is_alphabetic),
                _ => c.is_alphanumeric(),
            };
            if is_plain { out.push(c) } else { out.push_str(&format!("#{};", u32::from(c))) }
        }
        write!(f, "{out}{}", if chars.next().is_some() { "…" } else { "" })
    }
}
