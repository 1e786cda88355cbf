//! Marked regions of a text file.

use super::text::{self, Span, slice};
use super::{Comment, SyntaxError, Value};

const OPEN: &str = ">>>";
const CLOSE: &str = "<<<";

#[derive(Debug, Clone)]
pub struct Blocks {
    pub text: String,
    blocks: Vec<Block>,
}

#[derive(Debug, Clone)]
struct Block {
    id: String,
    comment: Comment,
    /// Whole lines, with the markers.
    span: Span,
    body: Span,
}

struct Marker<'a> {
    opens: bool,
    id: &'a str,
    comment: Comment,
}

fn marker(line: &str) -> Option<Marker<'_>> {
    let mut words = line.split_whitespace();
    let (open, arrows, id) = (
        words.next()?,
        words.next()?,
        words.next()?.strip_prefix("epm:")?,
    );
    let (again, close) = (words.next()?, words.next().unwrap_or_default());
    (matches!(arrows, OPEN | CLOSE) && again == arrows && !id.is_empty() && words.next().is_none())
        .then(|| Marker {
            opens: arrows == OPEN,
            id,
            comment: Comment {
                open: open.into(),
                close: close.into(),
            },
        })
}

pub fn is_marker(line: &str) -> bool {
    marker(line).is_some()
}

/// Ends every line, the last one too, with `eol`.
pub fn with_line_ends(text: &str, eol: &str) -> String {
    text.lines()
        .flat_map(|line| [line.trim_end_matches('\r'), eol])
        .collect()
}

impl Blocks {
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.blocks.iter().map(|block| block.id.as_str())
    }

    /// Whether the last line is a marker.
    pub fn ends_text(&self) -> bool {
        self.blocks
            .last()
            .is_some_and(|block| block.span.end == self.text.len())
    }

    pub fn parse(text: String) -> Result<Blocks, SyntaxError> {
        let mut blocks: Vec<Block> = Vec::new();
        let mut open: Option<(Marker, Span)> = None;
        let mut end = 0;
        for line in text.split_inclusive('\n') {
            let start = end;
            end += line.len();
            let Some(found) = marker(line) else { continue };
            let fail = |problem: &str| {
                Err(SyntaxError::new(
                    start,
                    format!("block `{}` {problem}", found.id),
                ))
            };
            match (open.take(), found.opens) {
                (None, true) if blocks.iter().any(|block| block.id == found.id) => {
                    return fail("appears twice");
                }
                (None, true) => open = Some((found, start..end)),
                (Some((outer, _)), true) => {
                    return fail(&format!("opens inside block `{}`", outer.id));
                }
                (Some((Marker { id, comment, .. }, first)), false) if id == found.id => {
                    blocks.push(Block {
                        id: id.into(),
                        comment,
                        span: first.start..end,
                        body: first.end..start,
                    });
                }
                (_, false) => return fail("has a closing marker but no opening one"),
            }
        }
        if let Some((Marker { id, .. }, line)) = open {
            return Err(SyntaxError::new(
                line.start,
                format!("block `{id}` has an opening marker but no closing one"),
            ));
        }
        Ok(Blocks { text, blocks })
    }

    fn find(&self, id: &str) -> Option<&Block> {
        self.blocks.iter().find(|block| block.id == id)
    }

    fn body(&self, block: &Block) -> String {
        with_line_ends(slice(&self.text, block.body.clone()), "\n")
    }

    pub fn get(&self, id: &str) -> Option<Value> {
        self.find(id).map(|block| Value::Block {
            text: self.body(block),
            comment: block.comment.clone(),
        })
    }

    /// The edited blocks, or `None` if there is nothing to change.
    pub fn set(
        &self,
        id: &str,
        body: &str,
        comment: &Comment,
        order: &[String],
    ) -> Result<Option<Self>, SyntaxError> {
        let old = self.find(id);
        if old.is_some_and(|block| self.body(block) == body) {
            return Ok(None);
        }
        let span = old.map_or_else(|| self.place(id, order), |block| block.span.clone());
        let eol = text::line_end_of(text::after(
            &self.text,
            old.map_or(0, |block| block.span.start),
        ));
        let line = |arrows| {
            format!(
                "{} {arrows} epm:{id} {arrows} {}",
                comment.open, comment.close
            )
        };
        let (span, new) = match old {
            Some(block) if block.comment == *comment => (block.body.clone(), body.to_owned()),
            _ => (
                span,
                format!(
                    "{}\n{body}{}",
                    line(OPEN).trim_end(),
                    line(CLOSE).trim_end()
                ),
            ),
        };
        let edited = Blocks::parse(text::splice(
            &self.text,
            vec![(span.clone(), &with_line_ends(&new, eol))],
        ))
        .ok();
        let count = self.blocks.len() + usize::from(old.is_none());
        edited
            .filter(|new| {
                new.blocks.len() == count
                    && new.find(id).is_some_and(|block| new.body(block) == body)
            })
            .map(Some)
            .ok_or_else(|| {
                SyntaxError::new(
                    span.start,
                    format!("block `{id}` would not read back as it is written"),
                )
            })
    }

    /// Where a new block goes: before the first one that comes later in `order`, else at the end.
    fn place(&self, id: &str, order: &[String]) -> Span {
        let later = || order.iter().skip_while(|other| *other != id);
        let next = self
            .blocks
            .iter()
            .find(|block| later().any(|other| *other == block.id));
        let at = next.map_or(self.text.len(), |block| block.span.start);
        at..at
    }

    pub fn remove(&self, id: &str) -> Result<Option<Self>, SyntaxError> {
        self.find(id)
            .map(|block| Blocks::parse(text::cut(&self.text, [block.span.clone()])))
            .transpose()
    }

    /// The listed blocks in the file's order, each with its position in `ids`.
    fn ranked(&self, ids: &[String]) -> Vec<(usize, Span)> {
        let rank = |block: &Block| {
            Some((
                ids.iter().position(|id| *id == block.id)?,
                block.span.clone(),
            ))
        };
        self.blocks.iter().filter_map(rank).collect()
    }

    pub fn is_sorted(&self, ids: &[String]) -> bool {
        self.ranked(ids).is_sorted_by_key(|(rank, _)| *rank)
    }

    /// Makes the listed blocks trade places; all other lines stay where they are.
    pub fn sort(&mut self, ids: &[String]) {
        let places = self.ranked(ids);
        let mut sorted = places.clone();
        sorted.sort_by_key(|(rank, _)| *rank);
        let moves = places
            .into_iter()
            .zip(sorted)
            .map(|((_, to), (_, from))| (to, slice(&self.text, from)));
        if let Ok(blocks) = Blocks::parse(text::splice(&self.text, moves.collect())) {
            *self = blocks;
        }
    }
}
