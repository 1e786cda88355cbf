//! The pieces of new text that JSON and TOML write alike.

use serde_json::Value as Data;

/// A string that JSON and TOML both read; only TOML insists that DEL is escaped.
pub fn quoted(text: &str) -> String {
    Data::from(text).to_string().replace('\x7f', "\\u007f")
}

/// Keys as TOML writes them, with quotes only where they are needed.
pub fn dotted(keys: &[String]) -> String {
    let is_bare = |key: &str| {
        !key.is_empty()
            && key
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
    };
    keys.iter()
        .map(|key| {
            if is_bare(key) {
                key.clone()
            } else {
                quoted(key)
            }
        })
        .collect::<Vec<_>>()
        .join(".")
}

/// The habits of a file, for new items to follow.
pub struct Style<'a> {
    pub eol: &'a str,
    /// One level of indentation.
    pub unit: &'a str,
    /// What follows a colon or a comma within a line.
    pub space: &'a str,
    /// What follows the last item of a list of several lines.
    pub last_comma: &'a str,
    /// What stands between braces on one line and their only item.
    pub brace_padding: &'a str,
}

impl Style<'_> {
    /// The text between brackets that puts each item on its own line.
    pub fn spread(&self, items: &[String], indent: &str) -> String {
        let Style {
            eol,
            unit,
            last_comma,
            ..
        } = self;
        let lead = format!("{eol}{indent}{unit}");
        format!(
            "{lead}{}{last_comma}{eol}{indent}",
            items.join(&format!(",{lead}"))
        )
    }
}
