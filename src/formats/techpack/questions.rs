//! What a tech pack asks of the user (its prompts) and of the machine (its checks).

use crate::formats::node::Node;
use crate::formats::{Check, Prompt, PromptKind, Test};
use crate::model::Result;

/// Reads an item of `prompts`.
pub fn prompt(node: &Node) -> Result<Prompt> {
    let option = |node: &Node| {
        node.text()
            .or_else(|| node.get("value").text())
            .map(|value| (value.clone(), node.get("label").text().unwrap_or(value)))
    };
    let question = match node.required("type")?.as_str() {
        "input" => PromptKind::Input,
        "select" => PromptKind::Select(
            node.get("options")
                .items()
                .iter()
                .filter_map(option)
                .collect(),
        ),
        "fileDetect" => PromptKind::Detect(node.get("detectPattern").texts()),
        "script" => PromptKind::Script(node.required("scriptCommand")?),
        other => {
            return Err(node
                .get("type")
                .error(format!("unknown kind of prompt `{other}`")));
        }
    };
    let key = node.required("key")?;
    Ok(Prompt {
        label: node.get("label").text().unwrap_or_else(|| key.clone()),
        key,
        default: node.get("default").text(),
        question,
    })
}

/// Reads an item of `doctorChecks`.
pub fn check(node: &Node) -> Result<Check> {
    let field = |key| node.required(key);
    let kind = field("type")?;
    let test = match kind.as_str() {
        "commandExists" if node.get("args").items().is_empty() => Test::Program(field("command")?),
        "commandExists" => {
            let words = [vec![field("command")?], node.get("args").texts()].concat();
            let command = shlex::try_join(words.iter().map(String::as_str));
            Test::Succeeds(command.map_err(|_| node.error("the command holds a NUL character"))?)
        }
        "fileExists" => Test::File(field("path")?),
        "directoryExists" => Test::Folder(field("path")?),
        "fileContains" | "fileNotContains" => Test::Contains {
            path: field("path")?,
            pattern: field("pattern")?,
            is_wanted: kind == "fileContains",
        },
        "shellScript" => Test::Shell(field("command")?),
        "hookEventExists" => Test::HookEvent(field("event")?),
        "settingsKeyEquals" => Test::Setting {
            keys: field("keyPath")?,
            value: field("expectedValue")?,
        },
        other => {
            return Err(node
                .get("type")
                .error(format!("unknown kind of check `{other}`")));
        }
    };
    let is_global = node
        .get("scope")
        .text()
        .is_some_and(|scope| scope == "global");
    Ok(Check {
        name: node.get("name").text().unwrap_or(kind),
        test,
        fix: node.any(&["fixCommand", "fixScript"]).text(),
        is_optional: node.get("isOptional").flag() == Some(true),
        is_global,
    })
}
