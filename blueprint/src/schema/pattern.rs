//! Patterns, matched without backtracking by a Thompson automaton that counts the states it visits.
//!
//! The `regex` crate is linear in the text too, but its cost per character is neither small for every pattern nor
//! visible to the caller, and its size limit depends on the platform.

use std::convert::Infallible;
use std::sync::Arc;

use regex_syntax::ast::{self, Ast, Flag};
use regex_syntax::hir::{self, Class, Hir, HirKind, Look, Repetition};

use crate::finding::Quoted;
use crate::limits::{MAX_PATTERN_BYTES, MAX_PATTERN_STATES};
use crate::meter::{Exhausted, Meter};

const STATES_PER_STEP: usize = 3;
const ACCEPT: usize = 0;

/// The characters of a class, as sorted inclusive ranges.
type Ranges = Arc<[(char, char)]>;

#[derive(Debug, thiserror::Error)]
pub(super) enum PatternError {
    #[error("this is not an ECMA-262 regular expression")]
    Syntax,
    #[error("patterns run in linear time, so look-around, back-references and inline flags are not available")]
    Unsupported,
    #[error(
        "a pattern is limited to {MAX_PATTERN_BYTES} bytes, and to {MAX_PATTERN_STATES} states with its counts written out"
    )]
    TooLarge,
    #[error("the budget for compiling schemas ran out")]
    OverBudget,
}

impl From<Exhausted> for PatternError {
    fn from(_: Exhausted) -> Self {
        Self::OverBudget
    }
}

#[derive(Debug)]
pub(super) struct Pattern {
    /// The source, as messages show it.
    pub(super) shown: String,
    states: Vec<State>,
    start: usize,
    anchored: bool,
}

#[derive(Clone, Debug)]
enum State {
    Accept,
    Char(char, usize),
    Class(Ranges, usize),
    Look(Look, usize),
    Split(usize, usize),
}

/// Memory that one match leaves for the next, so that starting costs nothing however large the pattern.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    /// The round in which each state was last visited.
    visited: Vec<u64>,
    round: u64,
    pending: Vec<usize>,
    advanced: Vec<usize>,
}

impl Pattern {
    pub(super) fn compile(source: &str, meter: &mut Meter) -> Result<Self, PatternError> {
        let hir = parse(source, meter)?;
        let mut builder = Builder { states: vec![State::Accept], classes: Vec::new(), meter };
        let start = builder.build(&hir, ACCEPT)?;
        let anchored = hir.properties().look_set_prefix().contains(Look::Start);
        Ok(Self { shown: Quoted(source).to_string(), states: builder.states, start, anchored })
    }

    /// Whether the pattern matches anywhere in `text`.
    pub(super) fn is_match(&self, text: &str, scratch: &mut Scratch, meter: &mut Meter) -> Result<bool, Exhausted> {
        let Scratch { visited, round, pending, advanced } = scratch;
        visited.resize(visited.len().max(self.states.len()), 0);
        pending.clear();
        advanced.clear();
        let (mut chars, mut before, mut visits) = (text.chars(), None, STATES_PER_STEP);
        loop {
            let after = chars.next();
            *round += 1;
            if before.is_none() || !self.anchored {
                pending.push(self.start);
            }
            let mut accepted = false;
            while let Some(id) = pending.pop() {
                visits += 1;
                if visited.get_mut(id).is_none_or(|last| std::mem::replace(last, *round) == *round) {
                    continue;
                }
                match self.states.get(id) {
                    Some(State::Accept) => accepted = true,
                    Some(State::Split(first, second)) => pending.extend([*first, *second]),
                    Some(State::Look(look, next)) if holds(*look, before, after) => pending.push(*next),
                    Some(State::Char(wanted, next)) if after == Some(*wanted) => advanced.push(*next),
                    Some(State::Class(ranges, next)) => {
                        visits += usize::from(ranges.len() > 16) * STATES_PER_STEP;
                        advanced.extend(after.filter(|c| contains(ranges, *c)).map(|_| *next));
                    }
                    _ => {}
                }
            }
            meter.spend(visits / STATES_PER_STEP)?;
            visits %= STATES_PER_STEP;
            if accepted || after.is_none() || (self.anchored && advanced.is_empty()) {
                return Ok(accepted);
            }
            std::mem::swap(pending, advanced);
            before = after;
        }
    }
}

fn contains(ranges: &[(char, char)], c: char) -> bool {
    ranges.get(ranges.partition_point(|(_, end)| *end < c)).is_some_and(|(start, _)| *start <= c)
}

fn holds(look: Look, before: Option<char>, after: Option<char>) -> bool {
    let is_word = |c: Option<char>| c.is_some_and(|c| c.is_ascii_alphanumeric() || c == '_');
    match look {
        Look::Start => before.is_none(),
        Look::End => after.is_none(),
        Look::WordAscii | Look::WordUnicode => is_word(before) != is_word(after),
        _ => is_word(before) == is_word(after),
    }
}

fn parse(source: &str, meter: &mut Meter) -> Result<Hir, PatternError> {
    if source.len() > MAX_PATTERN_BYTES {
        return Err(PatternError::TooLarge);
    }
    let count = |escapes: &[&str]| escapes.iter().map(|escape| source.matches(escape).count()).sum::<usize>();
    // Translating parses once more for each of these escapes, and a Unicode class is a large table.
    meter.spend(64 + source.len() * (8 + 4 * count(&[r"\c", r"\0", r"\b"])) + 6_000 * count(&[r"\p", r"\P"]))?;
    let translated = jsonschema_regex::to_rust_regex(source).map_err(|()| PatternError::Syntax)?;
    meter.spend(4 * translated.len())?;
    let ast = ast::parse::ParserBuilder::new().nest_limit(64).build().parse(&translated).map_err(|error| {
        let backtracks = jsonschema_regex::is_valid_ecma_regex(source);
        match error.kind() {
            ast::ErrorKind::NestLimitExceeded(_) => PatternError::TooLarge,
            _ if backtracks => PatternError::Unsupported,
            _ => PatternError::Syntax,
        }
    })?;
    if ast::visit(&ast, FoldsCase(false)) == Ok(true) {
        return Err(PatternError::Unsupported);
    }
    hir::translate::Translator::new().translate(&translated, &ast).map_err(|_| PatternError::Syntax)
}

/// Looks for `(?i)`, which ECMA-262 lacks, and which makes a wide class take milliseconds to translate.
struct FoldsCase(bool);

impl ast::Visitor for FoldsCase {
    type Output = bool;
    type Err = Infallible;

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), Infallible> {
        let flags = match ast {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.0 |= flags.is_some_and(|flags| flags.flag_state(Flag::CaseInsensitive) == Some(true));
        Ok(())
    }

    fn finish(self) -> Result<bool, Infallible> {
        Ok(self.0)
    }
}

struct Builder<'h, 'm> {
    states: Vec<State>,
    /// Classes already converted, so that `\p{L}{200}` holds one table.
    classes: Vec<(&'h Class, Ranges)>,
    meter: &'m mut Meter,
}

impl<'h> Builder<'h, '_> {
    /// Adds states that match `hir` and go on to `next`, and returns the first of them.
    fn build(&mut self, hir: &'h Hir, next: usize) -> Result<usize, PatternError> {
        self.meter.spend(1)?;
        match hir.kind() {
            HirKind::Empty => Ok(next),
            HirKind::Literal(literal) => {
                let text = str::from_utf8(&literal.0).map_err(|_| PatternError::Syntax)?;
                text.chars().rev().try_fold(next, |next, c| self.add(State::Char(c, next)))
            }
            HirKind::Class(class) => {
                let ranges = self.ranges(class)?;
                self.add(State::Class(ranges, next))
            }
            HirKind::Look(
                look @ (Look::Start
                | Look::End
                | Look::WordAscii
                | Look::WordAsciiNegate
                | Look::WordUnicode
                | Look::WordUnicodeNegate),
            ) => self.add(State::Look(*look, next)),
            HirKind::Look(_) => Err(PatternError::Unsupported),
            HirKind::Capture(capture) => self.build(&capture.sub, next),
            HirKind::Concat(parts) => parts.iter().rev().try_fold(next, |next, part| self.build(part, next)),
            HirKind::Alternation(branches) => {
                let Some((first, others)) = branches.split_first() else { return Ok(next) };
                others.iter().try_fold(self.build(first, next)?, |earlier, branch| {
                    let branch = self.build(branch, next)?;
                    self.add(State::Split(earlier, branch))
                })
            }
            HirKind::Repetition(repetition) => self.repeat(repetition, next),
        }
    }

    fn repeat(&mut self, repetition: &'h Repetition, next: usize) -> Result<usize, PatternError> {
        let optional = match repetition.max {
            Some(max) => (repetition.min..max).try_fold(next, |more, _| {
                let once = self.build(&repetition.sub, more)?;
                self.add(State::Split(once, next))
            })?,
            None => {
                let again = self.add(State::Split(next, next))?;
                let once = self.build(&repetition.sub, again)?;
                self.states.get_mut(again).into_iter().for_each(|state| *state = State::Split(once, next));
                again
            }
        };
        (0..repetition.min).try_fold(optional, |next, _| self.build(&repetition.sub, next))
    }

    fn ranges(&mut self, class: &'h Class) -> Result<Ranges, PatternError> {
        self.meter.spend(self.classes.len() / 32)?;
        if let Some((_, ranges)) = self.classes.iter().find(|(known, _)| std::ptr::eq(*known, class)) {
            return Ok(Arc::clone(ranges));
        }
        let ranges: Arc<[_]> = match class {
            Class::Unicode(class) => class.iter().map(|range| (range.start(), range.end())).collect(),
            Class::Bytes(class) => class.iter().map(|range| (range.start().into(), range.end().into())).collect(),
        };
        self.meter.spend(ranges.len())?;
        self.classes.push((class, Arc::clone(&ranges)));
        Ok(ranges)
    }

    fn add(&mut self, state: State) -> Result<usize, PatternError> {
        self.meter.spend(6)?;
        if self.states.len() >= MAX_PATTERN_STATES {
            return Err(PatternError::TooLarge);
        }
        self.states.push(state);
        Ok(self.states.len() - 1)
    }
}
