//! Hides what stands where epm wrote a reference to a variable. Some tools write the values back into
//! their settings, and a plan may be posted in public.

use std::collections::HashSet;
use std::sync::LazyLock;

use regex_lite::Regex;
use serde_json::Value as Data;

use super::Value;

const HIDDEN: &str = "(hidden: it may be a secret)";

/// `${X}` with or without a default or a prefix, `${{ secrets.X }}`, `{env:X}`, and `$X` in capitals.
static REFERENCE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\$\{[^}]+\}|\{env:\w+\}|\$[A-Z_][A-Z0-9_]*").expect("the pattern is a constant")
});

/// The references of `written` that `found` lacks.
fn lost<'a>(found: &str, written: &'a str) -> Vec<&'a str> {
    let all = REFERENCE
        .find_iter(written)
        .map(|reference| reference.as_str());
    all.filter(|reference| found.matches(reference).count() < written.matches(reference).count())
        .collect()
}

/// Whether its name is in capitals, unlike those that an editor fills in, such as `${file}`.
fn names_environment(reference: &str) -> bool {
    let mut words = reference.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.any(|word| word.contains(char::is_uppercase) && !word.contains(char::is_lowercase))
}

/// `found` as it may be shown, given the values that epm wrote, or wants, in its place.
pub fn hidden<'a>(found: &Value, written: impl IntoIterator<Item = &'a Value>) -> Value {
    let written: Vec<&Value> = written.into_iter().collect();
    if written.iter().any(|own| own.same(found)) {
        return found.clone();
    }
    let Some(before) = data(found) else {
        return found.clone();
    };
    let mut shown = before.clone();
    for own in written.into_iter().filter_map(data) {
        hide(&mut shown, &own);
    }
    if shown == before {
        found.clone()
    } else {
        Value::data(&shown)
    }
}

fn data(value: &Value) -> Option<Data> {
    match value {
        Value::Data { json, .. } => serde_json::from_str(json.as_str()).ok(),
        Value::Block { .. } => None,
    }
}

fn hide(found: &mut Data, written: &Data) {
    match (found, written) {
        (Data::Object(found), Data::Object(written)) => {
            // A tool may have given the key another name.
            let is_renamed = written
                .iter()
                .any(|(key, own)| !found.contains_key(key) && REFERENCE.is_match(&own.to_string()));
            for (key, value) in found {
                match written.get(key) {
                    Some(own) => hide(value, own),
                    None if is_renamed => *value = HIDDEN.into(),
                    None => {}
                }
            }
        }
        // Elements may have moved, so any that is new could be the one.
        (Data::Array(found), Data::Array(items)) => {
            if items
                .iter()
                .any(|own| !found.contains(own) && REFERENCE.is_match(&own.to_string()))
            {
                for value in found.iter_mut().filter(|value| !items.contains(value)) {
                    *value = HIDDEN.into();
                }
            }
        }
        (found, _) => {
            if !lost(&found.to_string(), &written.to_string()).is_empty() {
                *found = HIDDEN.into();
            }
        }
    }
}

/// The same for the text of a whole file. If a variable of the environment is lost, a new line shows no more
/// than what stood before a reference.
pub fn hidden_in_text(found: &str, written: &str) -> String {
    if !lost(found, written).into_iter().any(names_environment) {
        return found.to_owned();
    }
    let known: HashSet<&str> = written.lines().map(str::trim).collect();
    let mut starts = Vec::new();
    for line in written.lines().map(str::trim) {
        if let Some(reference) = REFERENCE.find(line) {
            starts.push(line.split_at(reference.start()).0);
        }
    }
    let mut shown = String::new();
    for line in found.split_inclusive('\n') {
        let text = line.trim();
        if known.contains(text) || !text.contains(char::is_alphanumeric) {
            shown += line;
            continue;
        }
        let indent = line.split_at(line.len() - line.trim_start().len()).0;
        let start = starts
            .iter()
            .find(|start| text.starts_with(**start))
            .unwrap_or(&"");
        shown += &format!("{indent}{start}{HIDDEN}\n");
    }
    shown
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn shown(found: Data, written: Data) -> String {
        hidden(&Value::data(&found), [&Value::data(&written)]).text()
    }

    #[test]
    fn a_value_is_hidden_wherever_it_has_gone() {
        for (found, written) in [
            (json!({"k": "Bearer s3"}), json!({"k": "Bearer ${T}"})),
            (json!({"k": ["s3"]}), json!({"k": "{env:T}"})),
            (json!({"url": "s3"}), json!({"httpUrl": "${T:-x}"})),
            (json!(["-v", "-k", "s3"]), json!(["-k", "$T"])),
            (json!("s3 ${B}"), json!("${A} ${B}")),
        ] {
            let shown = shown(found, written);
            assert!(shown.contains(HIDDEN) && !shown.contains("s3"), "{shown}");
        }
    }

    #[test]
    fn an_edit_that_keeps_the_references_is_shown() {
        let found = json!({"a": "x ${T}", "b": 2, "c": 3});
        assert_eq!(
            shown(found.clone(), json!({"a": "${T}", "b": 1})),
            found.to_string()
        );
    }

    #[test]
    fn an_editors_variable_hides_no_line() {
        assert_eq!(
            hidden_in_text("k: 1\n", "k: ${workspaceFolder}\n"),
            "k: 1\n"
        );
    }

    #[test]
    fn a_line_keeps_only_what_stood_before_its_reference() {
        assert_eq!(
            hidden_in_text("a: 1\n  k: s3\n", "a: 1\nk: ${{ secrets.T }}\n"),
            format!("a: 1\n  k: {HIDDEN}\n")
        );
    }
}
