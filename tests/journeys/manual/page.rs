//! A page of the manual, as its examples, links and headings.

use std::collections::BTreeSet;
use std::ops::Range;

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    /// Each with the line that it starts on, counted from 1.
    pub steps: Vec<(usize, Step)>,
    pub links: Vec<(usize, String)>,
    pub anchors: BTreeSet<String>,
}

pub enum Step {
    Block {
        fence: String,
        text: String,
    },
    /// The text of an HTML comment.
    Comment(String),
}

impl Page {
    pub fn parse(source: &str) -> Self {
        let mut page = Self::default();
        let mut text = String::new();
        let mut fence = String::new();
        for (event, Range { start, .. }) in
            Parser::new_ext(source, Options::ENABLE_TABLES).into_offset_iter()
        {
            let line = || source[..start].matches('\n').count() + 1;
            match event {
                Event::Start(Tag::Heading { .. }) => text.clear(),
                Event::Start(Tag::CodeBlock(kind)) => {
                    text.clear();
                    fence = match kind {
                        CodeBlockKind::Fenced(words) => words.into_string(),
                        CodeBlockKind::Indented => String::new(),
                    };
                }
                Event::Text(more) | Event::Code(more) => text += &more,
                Event::End(TagEnd::Heading(_)) => page.add_anchor(&text),
                Event::End(TagEnd::CodeBlock) => {
                    page.steps.push((
                        line(),
                        Step::Block {
                            fence: fence.clone(),
                            text: text.clone(),
                        },
                    ));
                }
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push((line(), dest_url.into_string()));
                }
                Event::Html(html) => {
                    if let Some(rest) = html.trim().strip_prefix("<!--")
                        && let Some(comment) = rest.strip_suffix("-->")
                    {
                        page.steps
                            .push((line(), Step::Comment(comment.trim().into())));
                    }
                }
                _ => {}
            }
        }
        page
    }

    /// Names a heading as GitHub does.
    fn add_anchor(&mut self, heading: &str) {
        let mut name = heading.to_lowercase().replace(' ', "-");
        name.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        let mut anchor = name.clone();
        let mut repeats = 0;
        while !self.anchors.insert(anchor) {
            repeats += 1;
            anchor = format!("{name}-{repeats}");
        }
    }
}

/// One command of a `console` block, and the output that the page shows for it.
pub struct Example<'a> {
    pub command: String,
    /// The line of the block that the output starts on, counted from 0.
    pub output_start: usize,
    pub output: Vec<&'a str>,
}

impl<'a> Example<'a> {
    pub fn all_in(block: &'a str) -> Result<Vec<Self>, String> {
        let mut examples: Vec<Self> = vec![];
        for (index, line) in block.lines().enumerate() {
            if let Some(command) = line.strip_prefix("$ ") {
                examples.push(Self {
                    command: command.into(),
                    output_start: index + 1,
                    output: vec![],
                });
                continue;
            }
            let last = examples
                .last_mut()
                .ok_or("a console block starts with `$ `")?;
            if last.command.ends_with('\\') {
                last.command += &format!("\n{line}");
                last.output_start += 1;
            } else {
                last.output.push(line.trim_end());
            }
        }
        for example in &mut examples {
            while example.output.pop_if(|line| line.is_empty()).is_some() {}
        }
        Ok(examples)
    }

    pub fn exit_code(&self) -> i32 {
        match self.command.split_once("# exits with ") {
            Some((_, rest)) => rest
                .split(|letter: char| !letter.is_ascii_digit())
                .next()
                .unwrap()
                .parse()
                .unwrap(),
            None => 0,
        }
    }

    pub fn shows(&self, printed: &[&str]) -> bool {
        matches(&self.output, printed)
    }

    /// `printed`, with a gap wherever the page has one that still stands for something.
    pub fn renewed(&self, printed: &[&'a str]) -> Vec<&'a str> {
        let mut lines = vec![];
        for change in similar::capture_diff_slices(similar::Algorithm::Myers, &self.output, printed)
        {
            let (old, new) = (
                &self.output[change.old_range()],
                &printed[change.new_range()],
            );
            let before = old.iter().position(|line| is_gap(line));
            let after = old.iter().rev().position(|line| is_gap(line));
            match before.zip(after) {
                Some((before, after)) if before + after < new.len() => {
                    lines.extend(&new[..before]);
                    lines.push(old[before]);
                    lines.extend(&new[new.len() - after..]);
                }
                _ => lines.extend(new),
            }
        }
        lines
    }
}

fn is_gap(line: &str) -> bool {
    line.trim() == "..."
}

fn matches(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        [line, rest @ ..] if is_gap(line) => {
            (0..=printed.len()).any(|skipped| matches(rest, &printed[skipped..]))
        }
        [line, rest @ ..] => printed.first() == Some(line) && matches(rest, &printed[1..]),
    }
}

/// The file that a block's first line names.
pub struct NamedFile<'a> {
    pub path: &'a str,
    pub append: bool,
    pub text: &'a str,
}

impl<'a> NamedFile<'a> {
    pub fn of(block: &'a str) -> Option<Self> {
        let (first, text) = block.split_once('\n')?;
        let (sign, comment) = first.split_once(' ')?;
        let end = match sign {
            "#" | "//" | "--" | ";" | "\"" => "",
            "<!--" => " -->",
            "/*" => " */",
            "{#" => " #}",
            _ => return None,
        };
        let comment = comment.strip_suffix(end)?;
        let path = comment.strip_prefix("add to ").unwrap_or(comment);
        if path.contains(' ') || !path.contains(['.', '/']) {
            return None;
        }
        Some(Self {
            path,
            append: path != comment,
            text,
        })
    }
}
