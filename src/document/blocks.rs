//! Marked regions of a text file.

use std::sync::Arc;

use super::editor::{Edited, Editor, unsuitable};
use super::syntax::SyntaxSpec;
use super::text::{self, Span, slice};
use super::{Comment, Found, Scaffold, Slot, Syntax, SyntaxError, Value};

impl Syntax {
    /// Any text, with epm's parts between marker comments.
    pub const BLOCKS: Self = Self(&SyntaxSpec {
        name: "blocks",
        endings: &[],
        allows_stray_bytes: true,
        open: |text, _| Ok(Arc::new(BlockEditor::parse(text)?)),
    });
}

const OPEN: &str = ">>>";
const CLOSE: &str = "<<<";

#[derive(Debug, Clone)]
pub struct BlockEditor {
    text: String,
    blocks: Vec<Block>,
    /// The ids in the order that new blocks keep to.
    order: Vec<String>,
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

/// Reads a line such as `# >>> epm:id >>>` or `<!-- <<< epm:id <<< -->`.
fn marker(line: &str) -> Option<Marker<'_>> {
    let mut words = line.split_whitespace();
    let (open, arrows, id) = (
        words.next()?,
        words.next()?,
        words.next()?.strip_prefix("epm:")?,
    );
    let (again, close) = (words.next()?, words.next().unwrap_or_default());
    if !matches!(arrows, OPEN | CLOSE) || again != arrows || id.is_empty() || words.next().is_some()
    {
        return None;
    }
    Some(Marker {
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

/// The offset of the first line that reads as a marker.
pub fn first_marker(text: &str) -> Option<usize> {
    let mut offset = 0;
    for line in text.split_inclusive('\n') {
        if is_marker(line) {
            return Some(offset);
        }
        offset += line.len();
    }
    None
}

/// The lines that are in no block, and the ids of the blocks.
pub fn outside_blocks(text: &str) -> (String, Vec<&str>) {
    let (mut outside, mut ids, mut is_inside) = (String::new(), Vec::new(), false);
    for line in text.split_inclusive('\n') {
        match marker(line) {
            Some(Marker {
                opens: true, id, ..
            }) => {
                ids.push(id);
                is_inside = true;
            }
            Some(_) => is_inside = false,
            None if is_inside => {}
            None => outside += line,
        }
    }
    (outside, ids)
}

/// Ends every line, the last one too, with `eol`.
pub fn with_line_ends(text: &str, eol: &str) -> String {
    text.lines()
        .flat_map(|line| [line.trim_end_matches('\r'), eol])
        .collect()
}

impl BlockEditor {
    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.blocks.iter().map(|block| block.id.as_str())
    }

    /// Whether the last line is a marker.
    pub fn ends_text(&self) -> bool {
        self.blocks
            .last()
            .is_some_and(|block| block.span.end == self.text.len())
    }

    pub fn parse(text: String) -> Result<BlockEditor, SyntaxError> {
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
        Ok(BlockEditor {
            text,
            blocks,
            order: Vec::new(),
        })
    }

    fn reparse(&self, text: String) -> Result<BlockEditor, SyntaxError> {
        Ok(BlockEditor {
            order: self.order.clone(),
            ..BlockEditor::parse(text)?
        })
    }

    fn find(&self, id: &str) -> Option<&Block> {
        self.blocks.iter().find(|block| block.id == id)
    }

    fn body(&self, block: &Block) -> String {
        with_line_ends(slice(&self.text, block.body.clone()), "\n")
    }

    /// Writes a block, in place of the one with this id if there is one.
    fn with_block(&self, id: &str, body: &str, comment: &Comment) -> Result<Self, SyntaxError> {
        let old = self.find(id);
        let marker = |arrows| {
            format!(
                "{} {arrows} epm:{id} {arrows} {}",
                comment.open, comment.close
            )
        };
        let whole = format!(
            "{}\n{body}{}",
            marker(OPEN).trim_end(),
            marker(CLOSE).trim_end()
        );
        let (span, new) = match old {
            Some(block) if block.comment == *comment => (block.body.clone(), body),
            Some(block) => (block.span.clone(), whole.as_str()),
            None => (self.place(id), whole.as_str()),
        };
        let eol = text::line_end_of(text::after(
            &self.text,
            old.map_or(0, |block| block.span.start),
        ));
        let text = text::splice(&self.text, vec![(span.clone(), &with_line_ends(new, eol))]);
        if let Ok(edited) = self.reparse(text)
            && edited.blocks.len() == self.blocks.len() + usize::from(old.is_none())
            && edited.holds(id, body)
        {
            return Ok(edited);
        }
        Err(SyntaxError::new(
            span.start,
            format!("block `{id}` would not read back as it is written"),
        ))
    }

    fn holds(&self, id: &str, body: &str) -> bool {
        self.find(id).is_some_and(|block| self.body(block) == body)
    }

    /// Where a new block goes: before the first one that comes later in `order`, else at the end.
    fn place(&self, id: &str) -> Span {
        let later = || self.order.iter().skip_while(|other| *other != id);
        let next = self
            .blocks
            .iter()
            .find(|block| later().any(|other| *other == block.id));
        let at = next.map_or(self.text.len(), |block| block.span.start);
        at..at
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
    pub fn sorted(&self, ids: &[String]) -> Self {
        let places = self.ranked(ids);
        let mut sorted = places.clone();
        sorted.sort_by_key(|(rank, _)| *rank);
        let moves = places
            .into_iter()
            .zip(sorted)
            .map(|((_, to), (_, from))| (to, slice(&self.text, from)));
        let text = text::splice(&self.text, moves.collect());
        BlockEditor {
            order: ids.to_vec(),
            ..BlockEditor::parse(text).expect("whole blocks still parse in another order")
        }
    }
}

impl Editor for BlockEditor {
    fn text(&self) -> &str {
        &self.text
    }

    fn data(&self) -> Option<serde_json::Value> {
        None
    }

    fn with_text(&self, text: String) -> Result<Arc<dyn Editor>, SyntaxError> {
        Ok(Arc::new(self.reparse(text)?))
    }

    fn get(&self, slot: &Slot) -> Found {
        if let Slot::Block(id) = slot
            && let Some(block) = self.find(id)
        {
            return Found::Value(Value::Block {
                text: self.body(block),
                comment: block.comment.clone(),
            });
        }
        Found::Absent
    }

    fn set(&self, slot: &Slot, value: &Value, _: &mut Scaffold) -> Edited {
        let (Slot::Block(id), Value::Block { text, comment }) = (slot, value) else {
            return Err(unsuitable(slot));
        };
        if self.holds(id, text) {
            return Ok(None);
        }
        Ok(Some(Arc::new(self.with_block(id, text, comment)?)))
    }

    fn remove(&self, slot: &Slot, _: &mut Scaffold) -> Edited {
        if let Slot::Block(id) = slot
            && let Some(block) = self.find(id)
        {
            let text = text::cut(&self.text, [block.span.clone()]);
            return Ok(Some(Arc::new(self.reparse(text)?)));
        }
        Ok(None)
    }

    fn as_blocks(&self) -> Option<&BlockEditor> {
        Some(self)
    }
}
