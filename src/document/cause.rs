//! Why a text does not parse, where the parser's own words would not tell: mostly what an editor, a web page
//! or a merge left in it, and a person cannot see.

use crate::model::text::is_invisible;

/// The lines that open or close a conflict of a git merge, each with its offset.
fn merge_markers(text: &str) -> Vec<(usize, &str)> {
    let (mut markers, mut at) = (Vec::new(), 0);
    for line in text.split_inclusive('\n') {
        if line.starts_with("<<<<<<<") || line.starts_with(">>>>>>>") {
            markers.push((at, line));
        }
        at += line.len();
    }
    markers
}

/// The offset of the first line that is a marker of a git merge.
pub fn first_merge_marker(text: &str) -> Option<usize> {
    merge_markers(text).first().map(|(at, _)| *at)
}

/// Where the first merge conflict of `text` starts, if the error at `offset` lies among the markers.
pub fn merge_conflict(text: &str, offset: usize) -> Option<usize> {
    let markers = merge_markers(text);
    let (start, _) = *markers.iter().find(|(_, line)| line.starts_with('<'))?;
    let (last, line) = *markers.last()?;
    (start..=last + line.len())
        .contains(&offset)
        .then_some(start)
}

/// What to do about a syntax error on `line` of `text`, if the cause is a well-known one.
pub fn hint(text: &str, line: &str) -> Option<String> {
    if text.contains('\r') && !text.contains('\n') {
        return Some("its lines end in CR alone; save it with LF or CRLF line ends".to_owned());
    }
    if first_merge_marker(text).is_some() {
        return Some("it holds the markers of a merge conflict; resolve that first".to_owned());
    }
    if line.starts_with("```") {
        return Some("that line is a Markdown code fence; delete it".to_owned());
    }
    for c in line.chars() {
        let what = match c {
            '‘' | '’' | '“' | '”' => "a curly quote; write a straight one",
            '\t' | '\r' | ' ' => continue,
            _ if c.is_control() || is_invisible(c) => "an invisible character; delete it",
            _ if c.is_whitespace() => "a special space, such as a no-break one; write a plain one",
            _ => continue,
        };
        return Some(format!("that line holds U+{:04X}, {what}", u32::from(c)));
    }
    // YAML reads such a line as text, and fails only at the next one.
    if let Some(index) = text.lines().position(|line| line.contains(":\u{a0}")) {
        return Some(format!(
            "line {} has a no-break space after its colon; write a plain one",
            index + 1
        ));
    }
    if line
        .split([' ', '\t', ':', ',', '[', ']', '}', '-'])
        .any(|word| matches!(word, "NaN" | "Infinity"))
    {
        return Some("`NaN` and `Infinity` are no numbers here; put them in quotes".to_owned());
    }
    None
}

#[cfg(test)]
mod tests {
    use super::hint;

    #[test]
    fn what_a_person_cannot_see_is_named() {
        for (text, words) in [
            ("a = 1\rb = 2\r", "CR alone"),
            ("```json", "code fence"),
            ("[1, -Infinity]", "no numbers"),
            ("<<<<<<< HEAD\n", "merge conflict"),
            ("a = “b”", "U+201C, a curly quote"),
            ("a\u{a0}= 1", "U+00A0, a special space"),
            ("\u{feff}a = 1", "U+FEFF, an invisible"),
        ] {
            assert!(hint(text, text).unwrap().contains(words), "{text:?}");
        }
    }

    #[test]
    fn a_no_break_space_above_the_error_is_named() {
        assert!(
            hint("a:\u{a0}1\nb: 2\n", "b: 2")
                .unwrap()
                .starts_with("line 1 ")
        );
    }

    #[test]
    fn an_ordinary_mistake_has_no_special_cause() {
        assert_eq!(hint("\ta = é\r\n", "\ta = é"), None);
    }
}
