//! Compares a new translation with the package that `epm.toml` has for it already.

use serde_json::{Map, Value};

use super::inline::inline;

/// The keys that choose a release. The user may have moved on from the old tool's.
pub const RELEASE_KEYS: [&str; 5] = ["version", "tag_prefix", "tag", "branch", "rev"];

/// Something that a declared package does not have.
pub struct Omission {
    pub what: String,
    /// With the text to write.
    pub advice: String,
}

pub fn lacks(old: &Value, keys: &Map<String, Value>) -> Vec<Omission> {
    let mut lacks = Vec::new();
    for (key, value) in keys {
        // With no selection and no group, a package has everything, on every machine.
        let has_all = ["only", "include"].contains(&key.as_str()) && old[key].is_null();
        if !has_all && key != "groups" && !RELEASE_KEYS.contains(&key.as_str()) {
            compare(key, &old[key], value, &mut lacks);
        }
    }
    lacks
}

fn compare(key: &str, old: &Value, new: &Value, lacks: &mut Vec<Omission>) {
    match new {
        _ if old == new || new.is_null() => {}
        Value::Object(table) if key == "hooks" => {
            for (inner, value) in table {
                compare(&format!("{key}.{inner}"), &old[inner], value, lacks);
            }
        }
        Value::Array(new_items) => {
            for item in new_items {
                let (is_there, what) = if key == "files" {
                    (
                        has_rule(items(old), item),
                        format!("the rule for `{}`", text(item, "to")),
                    )
                } else {
                    (
                        items(old).contains(item),
                        format!("{} in `{key}`", inline(item)),
                    )
                };
                if !is_there {
                    lacks.push(Omission {
                        what,
                        advice: format!("add to its `{key}`: {}", inline(item)),
                    });
                }
            }
        }
        _ => lacks.push(Omission {
            what: format!("this value of `{key}`"),
            advice: format!("give it {key} = {}", inline(new)),
        }),
    }
}

/// A single value may stand for a list of one.
pub fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

fn text<'a>(rule: &'a Value, key: &str) -> &'a str {
    rule[key].as_str().unwrap_or("").trim_end_matches('/')
}

/// The rest of a path below a folder, or nothing more if it is that folder.
fn below<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    if path == folder {
        Some("")
    } else if folder == "." {
        Some(path)
    } else {
        path.strip_prefix(folder)?.strip_prefix('/')
    }
}

/// Whether a file looks the same in the home by either rule. Both kinds of link show the source itself.
fn is_alike(one: &Value, other: &Value) -> bool {
    let mode = |rule| match text(rule, "mode") {
        "" => "copy",
        "link-folder" => "link",
        mode => mode,
    };
    mode(one) == mode(other)
        && ["permissions", "encrypted"]
            .iter()
            .all(|key| one[key] == other[key])
}

fn nearest<'a>(rules: impl IntoIterator<Item = &'a Value>) -> Option<&'a Value> {
    rules.into_iter().max_by_key(|rule| text(rule, "to").len())
}

/// A rule for a folder above may do the work of the new one.
fn has_rule(rules: &[Value], new: &Value) -> bool {
    let covers = |old: &&Value| {
        let rest = below(text(new, "from"), text(old, "from"));
        old["when"] == new["when"]
            && rest.is_some()
            && rest == below(text(new, "to"), text(old, "to"))
    };
    rules.contains(new)
        || nearest(rules.iter().filter(covers)).is_some_and(|old| is_alike(old, new))
}

/// Whether the `old` rules would place a source in another way than the `new` ones, or on other machines.
pub fn would_misplace(old: &[Value], new: &[Value], source: &str) -> bool {
    let takes = |rule: &&Value| below(source, text(rule, "from")).is_some();
    let [old, new] = [old, new].map(|rules| Vec::from_iter(rules.iter().filter(takes)));
    let is_elsewhere = old
        .iter()
        .any(|old| new.iter().all(|new| old["when"] != new["when"]));
    is_elsewhere
        || nearest(old)
            .zip(nearest(new))
            .is_some_and(|(old, new)| !is_alike(old, new))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_rule_for_a_folder_stands_for_those_that_only_repeat_it() {
        let old = [json!({ "from": ".", "to": "~" })];
        for (new, is_there) in [
            (json!({ "from": ".a/b", "to": "~/.a/b" }), true),
            (json!({ "from": "a", "to": "~/.a" }), false),
            (
                json!({ "from": ".a", "to": "~/.a", "mode": "template" }),
                false,
            ),
            (json!({ "to": "~/.a", "mode": "folder" }), false),
        ] {
            assert_eq!(has_rule(&old, &new), is_there, "{new}");
        }
    }
}
