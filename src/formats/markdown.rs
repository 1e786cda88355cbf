//! Markdown with front matter, which real packages often get wrong.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::{Dialect, Files, node};
use crate::document::{TextFile, yaml};
use crate::model::{Error, Result, TreePath};

#[derive(Debug, Clone)]
pub struct Markdown {
    /// With the tree's links resolved.
    pub from: TreePath,
    pub file: TextFile,
    pub meta: Map<String, Value>,
    /// Where the text after the front matter starts.
    body: usize,
    pub dialect: Dialect,
    /// Further keys, by tool.
    pub overrides: Map<String, Value>,
    /// Why the front matter had to be read line by line.
    pub fault: Option<Error>,
}

impl Markdown {
    pub(super) fn read(files: &Files, path: &TreePath, dialect: Dialect) -> Result<Self> {
        let file = files.text(path)?;
        if file.text.starts_with("---\r") && !file.text.starts_with("---\r\n") {
            return Err(file
                .error_at(0, "its lines end in CR alone")
                .hint("save it with LF or CRLF line ends"));
        }
        let from = files
            .file(path)
            .map_or_else(|| path.clone(), |(real, _)| real);
        Ok(Self::parse(from, file, dialect))
    }

    /// What a tool will find once the placeholders are filled in, which may change the very keys.
    pub fn filled(&self, fill: &dyn Fn(&str) -> String) -> Cow<'_, Self> {
        match fill(&self.file.text) {
            text if *text == *self.file.text => Cow::Borrowed(self),
            text => Cow::Owned(Self::parse(
                self.from.clone(),
                self.file.with_text(&text),
                self.dialect,
            )),
        }
    }

    fn parse(from: TreePath, file: TextFile, dialect: Dialect) -> Self {
        let mut markdown = Self {
            from,
            file,
            meta: Map::new(),
            body: 0,
            dialect,
            overrides: Map::new(),
            fault: None,
        };
        if let Some((head, body)) = split(&markdown.file) {
            markdown.body = body;
            markdown.meta = match yaml::read(&head) {
                Ok(Value::Object(meta)) => meta,
                read => {
                    // Cursor's own docs leave `globs` unquoted.
                    markdown.fault = read.err().filter(|_| dialect != Dialect::Cursor);
                    by_lines(&head.text)
                }
            };
        }
        markdown
    }

    pub fn body(&self) -> &str {
        self.file.text.get(self.body..).unwrap_or_default()
    }

    /// The front matter alone, on its own lines of the file.
    pub fn head(&self) -> Option<TextFile> {
        split(&self.file).map(|(head, _)| head)
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.meta
            .get(key)
            .and_then(node::text)
            .map(|text| text.trim().to_owned())
            .filter(|text| !text.is_empty())
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.text(key)?.parse().ok()
    }

    /// A list, or text with commas between its items. A comma in brackets is part of one.
    pub fn list(&self, key: &str) -> Vec<String> {
        let mut depth = 0;
        let is_separator = |c: char| {
            depth += i32::from("{(".contains(c)) - i32::from("})".contains(c));
            c == ',' && depth <= 0
        };
        let items: Vec<String> = match self.meta.get(key) {
            Some(Value::Array(items)) => items.iter().filter_map(node::text).collect(),
            _ => self
                .text(key)
                .unwrap_or_default()
                .split(is_separator)
                .map(|item| item.trim().to_owned())
                .collect(),
        };
        items.into_iter().filter(|item| !item.is_empty()).collect()
    }
}

fn split(file: &TextFile) -> Option<(TextFile, usize)> {
    let mut lines = file.text.split_inclusive('\n');
    let mut end = lines.next().filter(|line| line.trim_end() == "---")?.len();
    let closing = lines.find(|line| {
        end += line.len();
        line.trim_end() == "---"
    })?;
    Some((
        file.with_text(&file.text.get(..end - closing.len())?.replace("\r\n", "\n")),
        end,
    ))
}

/// `key: rest of line`, with indented lines as its items or its further text.
fn by_lines(head: &str) -> Map<String, Value> {
    let unquoted = |text: &str| {
        ['"', '\'']
            .iter()
            .find_map(|quote| text.strip_prefix(*quote)?.strip_suffix(*quote))
            .unwrap_or(text)
            .to_owned()
    };
    let mut meta = Map::new();
    for line in head
        .lines()
        .skip(1)
        .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
    {
        let keyed = line.split_once(':').filter(|(key, _)| {
            !key.starts_with('-') && key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
        });
        match (
            keyed.map(|(key, rest)| (key, rest.trim())),
            meta.values_mut().next_back(),
            line.trim().strip_prefix("- "),
        ) {
            (Some((key, "|" | ">" | "|-" | ">-")), ..) => {
                drop(meta.insert(key.to_owned(), "".into()))
            }
            (Some((key, rest)), ..) => {
                let parsed = rest
                    .starts_with(['[', '{'])
                    .then(|| yaml::read(&TextFile::new("", rest)).ok())
                    .flatten();
                meta.insert(
                    key.to_owned(),
                    parsed
                        .or_else(|| rest.parse::<bool>().ok().map(Value::from))
                        .unwrap_or_else(|| unquoted(rest).into()),
                );
            }
            (None, Some(Value::Array(items)), Some(item)) => items.push(unquoted(item).into()),
            (None, Some(last), Some(item)) if *last == "" => *last = vec![unquoted(item)].into(),
            (None, Some(Value::String(text)), _) => {
                text.extend([if text.is_empty() { "" } else { " " }, line.trim()])
            }
            _ => {}
        }
    }
    meta
}
