//! Markdown with front matter, which real packages often get wrong.

use std::borrow::Cow;

use serde_json::{Map, Value};

use super::{Dialect, Files, node};
use crate::document::{TextFile, yaml};
use crate::model::{Error, Result, TreePath};
use crate::source::Tree;

#[derive(Debug, Clone)]
pub struct Markdown {
    /// With the tree's links resolved.
    pub from: TreePath,
    pub file: TextFile,
    /// The keys of the front matter.
    pub meta: Map<String, Value>,
    /// Where the text after the front matter starts.
    body: usize,
    pub dialect: Dialect,
    /// Further keys, by tool.
    pub overrides: Map<String, Value>,
    /// Why the front matter had to be read line by line.
    pub fault: Option<Error>,
    /// The first byte that is not UTF-8 text. `file` has U+FFFD for each.
    pub stray_byte: Option<Error>,
    /// `file` is not the text of `from`, but is made from it.
    pub is_derived: bool,
}

impl Markdown {
    /// The key of front matter in which a file gives its own `overrides`. No tool reads it.
    pub const OVERRIDES_KEY: &str = "openpackage";

    pub(super) fn read(files: &Files, path: &TreePath, dialect: Dialect) -> Result<Self> {
        let (file, stray_byte) = files.prose(path)?;
        if file.text.starts_with("---\r") && !file.text.starts_with("---\r\n") {
            return Err(file
                .error_at(0, "its lines end in CR alone")
                .hint("save it with LF or CRLF line ends"));
        }
        Ok(Self {
            stray_byte,
            ..Self::parse(files.resolved(path), file, dialect)
        })
    }

    /// The text of a component. That of a stub is empty, which does for a component that is not taken.
    pub(super) fn of_component(files: &Files, path: &TreePath, dialect: Dialect) -> Result<Self> {
        if let Some((real, entry)) = files.file(path)
            && Tree::is_stub(entry)
        {
            files.unopened.borrow_mut().insert(real.clone());
            return Ok(Self::parse(
                real,
                TextFile::new(&files.label(path), ""),
                dialect,
            ));
        }
        Self::read(files, path, dialect)
    }

    pub fn derived(from: &TreePath, file: TextFile, dialect: Dialect) -> Self {
        Self {
            is_derived: true,
            ..Self::parse(from.clone(), file, dialect)
        }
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
            stray_byte: None,
            is_derived: false,
        };
        if let Some((head, body)) = split(&markdown.file) {
            markdown.body = body;
            markdown.meta = match yaml::read(&head) {
                Ok(Value::Object(meta)) => meta,
                Ok(_) => by_lines(&head.text),
                Err(error) => {
                    // Cursor's own docs leave `globs` unquoted, so there it is no fault.
                    if dialect != Dialect::Cursor {
                        markdown.fault = Some(error);
                    }
                    by_lines(&head.text)
                }
            };
        }
        markdown
    }

    /// The text after the front matter.
    pub fn body(&self) -> &str {
        &self.file.text[self.body..]
    }

    /// The front matter alone, on its own lines of the file.
    pub fn head(&self) -> Option<TextFile> {
        split(&self.file).map(|(head, _)| head)
    }

    /// The trimmed text at a key of the front matter, unless it is empty.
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

/// The front matter with its opening line, and the offset of the text after it.
fn split(file: &TextFile) -> Option<(TextFile, usize)> {
    let mut lines = file.text.split_inclusive('\n');
    let mut end = lines.next().filter(|line| line.trim_end() == "---")?.len();
    for line in lines {
        if line.trim_end() == "---" {
            let head = file.text[..end].replace("\r\n", "\n");
            return Some((file.with_text(&head), end + line.len()));
        }
        end += line.len();
    }
    None
}

/// Reads front matter that is not valid YAML: `key: rest of line`, with the lines below as its items or its
/// further text.
fn by_lines(head: &str) -> Map<String, Value> {
    let is_key = |key: &str| {
        !key.starts_with('-') && key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c))
    };
    let mut meta = Map::new();
    for line in head.lines().skip(1) {
        if line.trim().is_empty() || line.starts_with('#') {
            continue;
        }
        let is_in_description = meta
            .keys()
            .next_back()
            .is_some_and(|key| key == "description");
        if let Some((key, rest)) = line.split_once(':')
            && is_key(key)
            && (!is_in_description || is_known_key(key))
        {
            meta.insert(key.to_owned(), line_value(rest.trim()));
        } else if let Some(last) = meta.values_mut().next_back() {
            continue_value(last, line.trim());
        }
    }
    meta
}

/// Whether a word before a colon is a key, and not a label in a description such as `Context:` or `user:`.
fn is_known_key(word: &str) -> bool {
    const KEYS: &str = "agent agents arguments author background category color compatibility context description disable \
        effort globs handoffs hidden hooks icon inclusion infer invokable isolation kind license memory metadata mode model \
        name openpackage paths permission permissions readonly regex shell skills steps subtask tags target temperature \
        title tools trigger type version";
    // No label is written as `allowed-tools`, `when_to_use` and `maxTurns` are.
    let is_compound = word.starts_with(char::is_lowercase)
        && word.contains(|c: char| c.is_uppercase() || "_-".contains(c));
    is_compound || KEYS.split(' ').any(|key| key == word)
}

/// The value that follows a key on its line.
fn line_value(text: &str) -> Value {
    if matches!(text, "|" | ">" | "|-" | ">-") {
        return "".into();
    }
    if text.starts_with(['[', '{'])
        && let Ok(value) = yaml::read(&TextFile::new("", text))
    {
        return value;
    }
    match text.parse::<bool>() {
        Ok(flag) => flag.into(),
        Err(_) => unquoted(text).into(),
    }
}

/// Adds a line with no key to the value above it.
fn continue_value(value: &mut Value, line: &str) {
    match (value, line.strip_prefix("- ")) {
        (Value::Array(items), Some(item)) => items.push(unquoted(item).into()),
        (value, Some(item)) if *value == "" => *value = vec![unquoted(item)].into(),
        (Value::String(text), _) => {
            if !text.is_empty() {
                text.push(' ');
            }
            text.push_str(line);
        }
        _ => {}
    }
}

fn unquoted(text: &str) -> &str {
    ['"', '\'']
        .iter()
        .find_map(|quote| text.strip_prefix(*quote)?.strip_suffix(*quote))
        .unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str, dialect: Dialect) -> Markdown {
        Markdown::parse(TreePath::default(), TextFile::new("a.md", text), dialect)
    }

    #[test]
    fn the_body_keeps_its_line_ends() {
        let markdown = parse("---\r\nname: a\r\n---\r\nText\r\n", Dialect::Claude);
        assert_eq!(markdown.text("name").as_deref(), Some("a"));
        assert_eq!(markdown.body(), "Text\r\n");
    }

    #[test]
    fn front_matter_that_never_closes_is_text() {
        let text = "---\nname: a\n";
        let markdown = parse(text, Dialect::Claude);
        assert!(markdown.meta.is_empty());
        assert_eq!(markdown.body(), text);
    }

    #[test]
    fn invalid_yaml_is_read_line_by_line() {
        let markdown = parse(
            "---\nabout: Use when: asked\n  twice\ntools:\n  - 'Read'\n  - Edit\ntags: [a, b]\non: true\n---\n",
            Dialect::Claude,
        );
        assert!(markdown.fault.is_some());
        let expected = serde_json::json!({"about": "Use when: asked twice", "tools": ["Read", "Edit"], "tags": ["a", "b"], "on": true});
        assert_eq!(Value::Object(markdown.meta), expected);
    }

    #[test]
    fn unquoted_globs_are_no_fault_for_cursor() {
        let text = "---\nglobs: *.ts\n---\n";
        assert!(parse(text, Dialect::Cursor).fault.is_none());
        assert!(parse(text, Dialect::Claude).fault.is_some());
    }

    #[test]
    fn a_comma_in_brackets_does_not_split_a_list() {
        let markdown = parse("---\nglobs: a.{ts,js}, Bash(x, y),\n---\n", Dialect::Claude);
        assert_eq!(markdown.list("globs"), ["a.{ts,js}", "Bash(x, y)"]);
    }

    #[test]
    fn fuzzed_front_matter_leaves_the_body_whole() {
        let samples = [
            "---\nname: a\nglobs: a.{ts,js}, b\ntools: [x, 'y']\n---\nText\n",
            "---\r\nabout: Use: it\r\n  more\r\nglobs:\r\n  - *.ts\r\nk: {a: 1}\r\n---\r\n",
        ];
        crate::sys::fuzz::texts(&samples, |text| {
            let markdown = parse(text, Dialect::Claude);
            assert!(text.ends_with(markdown.body()));
            assert_eq!(markdown.head().is_none(), markdown.body() == text);
            assert!(markdown.list("globs").iter().all(|item| !item.is_empty()));
        });
    }
}
