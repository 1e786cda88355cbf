//! The tags of a template, found without running it.

use std::ops::Range;

use crate::model::TreePath;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TagKind {
    Expression,
    Statement,
    Comment,
    /// From `{% raw %}` to its `{% endraw %}`.
    Raw,
    /// The `{#` of a shell's `${#list[@]}`, which is text.
    ShellLength,
}

/// One that is never closed runs to the end of the text.
#[derive(Debug)]
pub struct Tag {
    pub kind: TagKind,
    pub span: Range<usize>,
}

pub fn tags(text: &str) -> Vec<Tag> {
    let (mut tags, mut done) = (Vec::new(), 0);
    while let Some(found) = text[done..].find('{') {
        let start = done + found;
        let rest = &text[start..];
        let (kind, length) = match rest.as_bytes().get(1) {
            Some(b'#') if text[..start].ends_with('$') => (TagKind::ShellLength, Some(2)),
            Some(b'#') => (TagKind::Comment, rest[2..].find("#}").map(|end| end + 4)),
            Some(b'{') => (TagKind::Expression, code_length(rest, b"}}")),
            Some(b'%') if bare_statement(rest, "raw").is_some() => (TagKind::Raw, raw_length(rest)),
            Some(b'%') => (TagKind::Statement, code_length(rest, b"%}")),
            _ => {
                done = start + 1;
                continue;
            }
        };
        done = start + length.unwrap_or(rest.len());
        tags.push(Tag {
            kind,
            span: start..done,
        });
    }
    tags
}

/// The length of the tag that `text` starts with. An `end` in a string or between brackets is not its end.
fn code_length(text: &str, end: &[u8; 2]) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut depth, mut quote) = (2, 0_usize, None);
    while let Some(&byte) = bytes.get(at) {
        match (quote, byte) {
            (Some(_), b'\\') => at += 1,
            (Some(open), _) if byte == open => quote = None,
            (Some(_), _) => {}
            (None, _) if depth == 0 && bytes[at..].starts_with(end) => return Some(at + 2),
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth = depth.saturating_sub(1),
            (None, _) => {}
        }
        at += 1;
    }
    None
}

/// What follows the `{%` that `text` starts with, from its first word.
fn statement(text: &str) -> &str {
    text[2..].trim_start_matches(['-', '+']).trim_start()
}

/// The length of the statement that `text` starts with, if it is this one word.
fn bare_statement(text: &str, word: &str) -> Option<usize> {
    let rest = statement(text).strip_prefix(word)?.trim_start();
    let rest = rest.trim_start_matches(['-', '+']).strip_prefix("%}")?;
    Some(text.len() - rest.len())
}

fn raw_length(text: &str) -> Option<usize> {
    text.match_indices("{%")
        .find_map(|(start, _)| Some(start + bare_statement(&text[start..], "endraw")?))
}

/// The names of the files that a template includes, imports or extends. `None` if only running it can tell.
pub fn included_names(text: &str) -> Option<Vec<&str>> {
    let mut names = Vec::new();
    for tag in tags(text) {
        if tag.kind != TagKind::Statement {
            continue;
        }
        let code = statement(&text[tag.span]);
        let words = ["include", "import", "from", "extends"];
        if let Some(rest) = words.iter().find_map(|word| code.strip_prefix(word)) {
            names.push(plain_name(rest.trim_start())?);
        }
    }
    Some(names)
}

/// The string that `code` starts with, unless it is only the start of an expression.
fn plain_name(code: &str) -> Option<&str> {
    let quote = code.chars().next().filter(|c| matches!(c, '"' | '\''))?;
    let (name, rest) = code[1..].split_once(quote)?;
    let endings = ["%}", "-%}", "+%}", "ignore", "with", "as", "import"];
    let is_whole = endings
        .iter()
        .any(|ending| rest.trim_start().starts_with(ending));
    (is_whole && !name.contains('\\')).then_some(name)
}

/// The file that `name` means in the template at `from`. It starts at the package's root, or with `./` and `../` at
/// the template's folder. `None` if it leads out of the package.
pub fn included_path(name: &str, from: &TreePath) -> Option<TreePath> {
    if name.starts_with('/') {
        return None;
    }
    let mut path = TreePath::default();
    if name.starts_with("./") || name.starts_with("../") {
        path = from.parent();
    }
    for part in name.split('/') {
        match part {
            "" | "." => {}
            ".." if path.is_root() => return None,
            ".." => path = path.parent(),
            _ => path = path.join(part).ok()?,
        }
    }
    Some(path)
}

/// Stands for the `{` of each `${#`, so that the engine sees no comment there.
const BRACE: &str = r#"{{"{"}}"#;

fn shell_lengths(text: &str) -> impl Iterator<Item = usize> {
    tags(text)
        .into_iter()
        .filter(|tag| tag.kind == TagKind::ShellLength)
        .map(|tag| tag.span.start)
}

/// The text as the engine is to read it.
pub fn for_engine(text: &str) -> String {
    let (mut escaped, mut done) = (String::new(), 0);
    for brace in shell_lengths(text) {
        escaped.extend([&text[done..brace], BRACE]);
        done = brace + 1;
    }
    escaped + &text[done..]
}

/// Makes an offset in [`for_engine`] of `text` one in `text`.
pub fn original_offset(text: &str, mut offset: usize) -> usize {
    for brace in shell_lengths(text) {
        if offset > brace {
            offset = offset.saturating_sub(BRACE.len() - 1).max(brace);
        }
    }
    offset
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_length_is_escaped_only_where_it_is_text() {
        for text in [
            "{{ '}} ${#a}' }}",
            "{%- raw -%}${#a}{% endraw %}",
            "{# ${#a} #}",
            "{{ {'a': {'b': 1}} ~ '${#' }}",
            "é{",
        ] {
            assert_eq!(for_engine(text), text);
        }
        let text = "${#a} {{ b }} ${#} X";
        let escaped = for_engine(text);
        assert_eq!(escaped, r#"${{"{"}}#a} {{ b }} ${{"{"}}#} X"#);
        for letter in ['a', 'b', 'X'] {
            assert_eq!(
                Some(original_offset(text, escaped.find(letter).unwrap())),
                text.find(letter)
            );
        }
    }

    #[test]
    fn only_plain_names_of_included_files_are_known_beforehand() {
        let text =
            "{% include 'a' ignore missing %}{%- from \"b\" import c %}{# {% include d %} #}";
        assert_eq!(included_names(text), Some(vec!["a", "b"]));
        for text in [
            "{% include os %}",
            "{% include 'a' ~ os %}",
            "{% include 'a' if b else 'c' %}",
            "{% include",
        ] {
            assert_eq!(included_names(text), None, "{text}");
        }
    }

    #[test]
    fn no_name_leads_out_of_the_package() {
        let from = TreePath::parse("a/rc").unwrap();
        let path = |name| included_path(name, &from).map(|path| path.as_str().to_owned());
        for (name, expected) in [("b", "b"), ("./b", "a/b"), ("../b", "b")] {
            assert_eq!(path(name).unwrap(), expected);
        }
        for name in ["../../b", "/b", "a/../../b", ".git/config"] {
            assert_eq!(path(name), None, "{name}");
        }
    }
}
