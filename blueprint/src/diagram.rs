//! A blueprint as a Mermaid flowchart.

use std::fmt;

use crate::action_set::ActionSet;
use crate::engine::Turn;
use crate::logic::Outcome;
use crate::model::{Action, Blueprint};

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
        self.0.starting.iter().try_for_each(|first| writeln!(f, "    begin([Start]) --> a{first}"))?;
        self.0.actions.iter().try_for_each(|action| self.edges(action, f))
    }
}

impl Flowchart<'_> {
    fn edges(&self, action: &Action, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let from = action.position;
        let mut edge = |label: &str, next: ActionSet| {
            let label = if label.trim().is_empty() { String::new() } else { format!("|\"{}\"|", Text(label)) };
            if next.is_empty() {
                writeln!(f, "    a{from} -->{label} done([End])")?;
            }
            next.iter().try_for_each(|next| writeln!(f, "    a{from} -->{label} a{next}"))
        };
        if action.routes.is_empty() {
            let (next, outcomes) = (self.0.named_successors(action), action.condition_outcomes());
            let is_open_ended = outcomes.contains(&Outcome::Unknown);
            let principals = action.candidates.iter().map(|candidate| Outcome::Text(&candidate.principal));
            let mut turns = outcomes.iter().copied().chain(principals).map(|outcome| self.0.follow(action, outcome));
            let may_match_none =
                action.condition.is_none() && action.candidates.iter().all(|entry| !entry.criteria.is_empty());
            let may_end = turns.any(|turn| matches!(turn, Some(Turn::Ends(_))))
                || (may_match_none && (next.is_empty() || !action.candidates.is_empty()));
            if !next.is_empty() {
                edge("", next)?;
            }
            if may_end {
                edge("", ActionSet::default())?;
            }
            if is_open_ended {
                writeln!(f, "    a{from} --> chosen([The action that the data names])")?;
            }
        } else {
            let default = action.default_route();
            for route in &action.routes {
                let is_default = default.is_some_and(|default| std::ptr::eq(default, route));
                let is_fallback = is_default && route.label.is_empty() && action.routes.len() > 1;
                if is_default || route.condition.is_some() {
                    edge(if is_fallback { "otherwise" } else { &route.label }, route.next)?;
                }
            }
            if default.is_none() {
                edge("no route matches", ActionSet::default())?;
            }
        }
        match action.rejection.as_ref().map(|rejection| rejection.target.filter(|_| !rejection.is_terminal)) {
            Some(Some(target)) => writeln!(f, "    a{from} -.->|reject| a{target}"),
            Some(None) => writeln!(f, "    a{from} -.->|reject| rejected([Rejected])"),
            None => Ok(()),
        }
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
