//! What in a text must not be shown, or could hide something.

/// Characters that show nothing or change the direction of text, so that what a person reviews is
/// not what a program reads. The joiners that emoji and some scripts need are not among them.
pub fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{61c}'
            | '\u{180e}'
            | '\u{200b}'
            | '\u{200e}'
            | '\u{200f}'
            | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}'
            | '\u{feff}'
            | '\u{e0000}'..='\u{e007f}'
            | '\u{e0100}'..='\u{e01ef}'
    )
}

/// The first character that hides something, and its line. A joiner counts between ASCII letters, where no script needs one.
pub fn find_invisible(text: &str) -> Option<(usize, char)> {
    if text.is_ascii() {
        return None;
    }
    let is_odd_joiner = |line: &str, at: usize, c| {
        matches!(c, '\u{200c}' | '\u{200d}')
            && line.get(..at).is_some_and(|before| {
                before
                    .chars()
                    .next_back()
                    .is_none_or(|last| last.is_ascii())
            })
    };
    let mut lines = (1..).zip(text.trim_start_matches('\u{feff}').lines());
    lines.find_map(|(number, line)| {
        line.char_indices()
            .find(|(at, c)| is_invisible(*c) || is_odd_joiner(line, *at, *c))
            .map(|(_, c)| (number, c))
    })
}

/// A string as it is, and any other value as JSON.
pub fn of_value(value: &serde_json::Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

/// Takes the credentials out of every URL in `text`. The user name of an ssh URL is no secret.
pub fn redact(text: &str) -> String {
    let mut clean = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("://") {
        clean.extend([before, "://"]);
        let end = after
            .find(|c: char| c == '/' || c == '"' || c == '`' || c.is_whitespace())
            .unwrap_or(after.len());
        rest = after;
        if let Some((credentials, _)) = after.split_at(end).0.rsplit_once('@') {
            if before.ends_with("ssh") {
                clean.extend([
                    credentials
                        .split_once(':')
                        .map_or(credentials, |(user, _)| user),
                    "@",
                ]);
            }
            rest = after.split_at(credentials.len() + 1).1;
        }
    }
    clean + rest
}

/// How a text is written inside a JSON string.
pub fn json_escaped(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].to_owned()
}

/// Whether `text` holds `value`, as it is or as JSON writes it.
pub fn holds_plain_or_escaped(text: &str, value: &str) -> bool {
    text.contains(value) || text.contains(&json_escaped(value))
}
