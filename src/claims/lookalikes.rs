//! What another installer has left of an agent package: the same components in a slightly other form, which are no conflict.

use serde_json::Value;

use super::builder::{Builder, SharedFile};
use super::targeted::Targeted;
use crate::document::{self, TextFile};
use crate::formats::{Dialect, Markdown};
use crate::model::{Entry, FileState, Hash, Place, Result};
use crate::targets::Tool;

/// Whether a tool's folder for a skill is the user's link to where another of the `tools` gets that skill. There is
/// then nothing to place, for as long as the link stays.
pub(super) fn is_linked_skill(
    builder: &mut Builder,
    tool: &Tool,
    tools: &[Targeted],
    name: &str,
) -> Result<bool> {
    let Some(own) = &tool.places.skills else {
        return Ok(false);
    };
    let (roots, written) = (builder.machine.roots(), format!("{own}/{name}"));
    for other in tools
        .iter()
        .filter_map(|other| other.tool.places.skills.as_ref())
    {
        if other == own
            || builder
                .machine
                .link_to(&roots.expand(&written), &roots.expand(other).join(name))
                .is_none()
        {
            continue;
        }
        // This notes where the link leads, so that a later run sees it go.
        if builder.machine.locate(&written)? == builder.machine.locate(other)?.join(name) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Lets a file that epm has not placed give way to the claim at its place, if it says nothing that the claim or its source does not.
pub(super) fn allow_other_form(builder: &mut Builder, place: &Place) -> Result<()> {
    // Front matter is compared by its keys, which would miss a comment of the user's.
    let has_comment = |text: &Markdown| text.head().is_some_and(|head| head.text.contains('#'));
    if builder.machine.has_placed(place) {
        return Ok(());
    }
    let claim = builder
        .claims
        .files
        .get_mut(place)
        .expect("it has just been claimed");
    let (from, source) = (
        claim.from.path().clone(),
        builder.loaded.tree.get(claim.from.path().as_str()),
    );
    let (Some(found), Some(source)) = (builder.machine.found_text(place), source) else {
        return Ok(());
    };
    if Hash::of(&found) == claim.state.entry.content.hash {
        return Ok(());
    }
    let parse =
        |text: &str| Markdown::derived(&from, TextFile::new(from.as_str(), text), Dialect::Neutral);
    let mut known = Vec::new();
    for entry in [source, &claim.state.entry] {
        known.push(parse(&String::from_utf8_lossy(
            &builder.cache.read(&entry.content)?,
        )));
    }
    let theirs = parse(&found);
    let has_body = known
        .iter()
        .any(|known| gist(known.body()) == gist(theirs.body()));
    let has_key = |(key, value): (&String, &Value)| {
        known.iter().any(|known| {
            known.meta.get(key) == Some(value)
                || (!theirs.list(key).is_empty() && known.list(key) == theirs.list(key))
        })
    };
    if Hash::of(&found) == source.content.hash
        || (has_body && theirs.meta.iter().all(has_key) && !has_comment(&theirs))
    {
        claim.add_equivalent(place.clone(), FileState::new(Entry::file(found), None));
    }
    Ok(())
}

/// A text without what an installer changes in it: the space round it, and the way to each file that it links to.
fn gist(text: &str) -> String {
    let mut pieces = text.trim().split("](");
    let mut gist = pieces
        .next()
        .expect("a split gives one piece at least")
        .to_owned();
    for piece in pieces {
        let target = piece
            .split([')', ' ', '\n'])
            .next()
            .expect("a split gives one piece at least");
        let start = match target.rfind('/') {
            Some(slash) if !target.contains(':') => slash + 1,
            _ => 0,
        };
        gist += "](";
        gist += &piece[start..];
    }
    gist
}

/// A server's entry as the file has it, if that only spells out what `wanted` leaves to the defaults.
pub(super) fn server_as_found(
    builder: &Builder,
    file: &SharedFile,
    keys: &[String],
    wanted: &Value,
) -> Option<Value> {
    let data = document::parse_data(file.syntax, &builder.machine.found_text(&file.place)?).ok()?;
    let found = keys.iter().fold(&data, |table, key| &table[key]);
    spells_out(found, wanted).then(|| found.clone())
}

fn spells_out(found: &Value, wanted: &Value) -> bool {
    let (Some(found), Some(wanted)) = (found.as_object(), wanted.as_object()) else {
        return false;
    };
    let is_default = |key: &str, value: &Value| match key {
        "type" => value == "stdio" && wanted.contains_key("command"),
        "id" => value == "",
        "args" => value.as_array().is_some_and(Vec::is_empty),
        "env" | "headers" => value.as_object().is_some_and(serde_json::Map::is_empty),
        _ => false,
    };
    found.len() > wanted.len()
        && wanted
            .iter()
            .all(|(key, value)| found.get(key) == Some(value))
        && found
            .iter()
            .all(|(key, value)| wanted.contains_key(key) || is_default(key, value))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_link_may_take_another_way_to_its_file() {
        assert_eq!(
            gist("\n[a](../../cache/b/c.md) d/e\n"),
            gist("[a](c.md) d/e")
        );
        assert_ne!(gist("[a](../b/c.md)"), gist("[a](../b/d.md)"));
        assert_ne!(gist("[a](https://one/c)"), gist("[a](https://two/c)"));
    }

    #[test]
    fn only_defaults_may_be_spelled_out() {
        let wanted = json!({ "command": "db" });
        assert!(spells_out(
            &json!({ "type": "stdio", "command": "db", "args": [] }),
            &wanted
        ));
        assert!(!spells_out(
            &json!({ "command": "db", "args": ["-x"] }),
            &wanted
        ));
        assert!(!spells_out(
            &json!({ "command": "db", "tools": [] }),
            &wanted
        ));
        assert!(!spells_out(
            &json!({ "command": "other", "args": [] }),
            &wanted
        ));
    }
}
