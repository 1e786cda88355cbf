//! Writes the text of one of epm's templates.

use super::syntax::Text;

#[derive(Default)]
pub struct TemplateText {
    parts: Vec<OutputPart>,
}

enum OutputPart {
    Text(String),
    /// White space that is there only for the reader.
    Gap(String),
    Tag(JinjaTag, String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum JinjaTag {
    Value,
    Statement,
    Comment,
}

impl TemplateText {
    pub fn tag(&mut self, tag: JinjaTag, code: impl Into<String>) {
        self.parts.push(OutputPart::Tag(tag, code.into()));
    }

    pub fn statement(&mut self, code: impl Into<String>) {
        self.tag(JinjaTag::Statement, code);
    }

    pub fn literal(&mut self, text: &str) {
        self.parts.push(OutputPart::Text(text.to_owned()));
    }

    pub fn text(&mut self, text: &Text) {
        self.parts.extend([
            OutputPart::Gap(text.before.clone()),
            OutputPart::Text(text.kept.clone()),
            OutputPart::Gap(text.after.clone()),
        ]);
    }

    pub fn append(&mut self, other: Self) {
        self.parts.extend(other.parts);
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// A gap is kept, behind a `-`, only where that trims the gap and nothing else.
    pub fn finish(self) -> String {
        let mut written = String::new();
        let (mut before, mut text, mut after) = (String::new(), String::new(), String::new());
        for part in self.parts.into_iter().map(Some).chain([None]) {
            let tag = match part {
                Some(OutputPart::Gap(gap)) => {
                    *(if text.is_empty() {
                        &mut before
                    } else {
                        &mut after
                    }) += &gap;
                    continue;
                }
                Some(OutputPart::Text(more)) => {
                    if !more.is_empty() {
                        after.clear();
                    }
                    text += &more;
                    continue;
                }
                Some(OutputPart::Tag(tag, code)) => Some((tag, code)),
                None => None,
            };
            if !written.is_empty() && !before.is_empty() && !text.starts_with(char::is_whitespace) {
                written.insert(written.len() - "%}".len(), '-');
                written += &before;
            }
            written += &escaped(&text, tag.as_ref().map(|(tag, _)| *tag));
            if let Some((tag, code)) = tag {
                let (gap, trim) = if after.is_empty() || text.ends_with(char::is_whitespace) {
                    ("", "")
                } else {
                    (after.as_str(), "-")
                };
                written += &match tag {
                    JinjaTag::Value => format!("{gap}{{{{{trim} {code} }}}}"),
                    JinjaTag::Statement => format!("{gap}{{%{trim} {code} %}}"),
                    JinjaTag::Comment => format!("{gap}{{#{trim} {code} #}}"),
                };
            }
            (before, text, after) = Default::default();
        }
        written
    }
}

/// Text in which nothing starts a tag, or changes the meaning of the `next` one.
fn escaped(text: &str, next: Option<JinjaTag>) -> String {
    let mut written = String::new();
    for (at, character) in text.char_indices() {
        let rest = &text[at + character.len_utf8()..];
        let is_misread = match character {
            '{' if rest.starts_with('#') => !text[..at].ends_with('$'),
            '{' => rest.starts_with(['{', '%']) || (rest.is_empty() && next.is_some()),
            '$' => rest.is_empty() && next == Some(JinjaTag::Comment),
            // At the start of a file, it would be read as a byte-order mark.
            '\u{feff}' => true,
            _ => false,
        };
        if is_misread {
            written += &format!("{{{{ \"{character}\" }}}}");
        } else {
            written.push(character);
        }
    }
    written
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_is_dropped_where_trimming_would_take_more() {
        for (kept, expected) in [
            ("a", "{{ x -}}\na\n{{- x }}"),
            ("\u{a0}", "{{ x }}\u{a0}{{ x }}"),
        ] {
            let mut output = TemplateText::default();
            output.tag(JinjaTag::Value, "x");
            output.text(&Text {
                before: "\n".into(),
                kept: kept.into(),
                after: "\n".into(),
            });
            output.tag(JinjaTag::Value, "x");
            assert_eq!(output.finish(), expected);
        }
    }
}
