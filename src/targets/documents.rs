//! Commands and subagents in each tool's shape, and the writing of front matter.

use serde_json::{Map, Value, json};

use super::{Job, Translated, path, permissions, present};
use crate::formats::{Dialect, Markdown};
use crate::model::error::listed;
use crate::model::{Error, Result};

pub(super) type Meta = Map<String, Value>;

pub(super) fn yaml(value: &impl serde::Serialize) -> Result<String> {
    // Several tools read front matter by the line, so a value stays on its own.
    serde_saphyr::to_string_with_options(
        value,
        serde_saphyr::ser_options! { prefer_block_scalars: false },
    )
    .map_err(Error::new)
}

pub(super) fn with_front_matter(meta: &Meta, body: &str) -> Result<String> {
    // A body that starts like front matter, or like a script, must not be taken for one.
    Ok(
        if meta.is_empty() && !body.starts_with("---") && !body.starts_with("#!") {
            body.to_owned()
        } else {
            format!("---\n{}---\n{body}", yaml(meta)?)
        },
    )
}

/// A Markdown file for a tool. With nothing to change, it is the package's own file, byte for byte.
pub(super) fn write(
    job: &Job,
    markdown: &Markdown,
    folder: &str,
    name: &str,
    mut meta: Meta,
    body: &str,
) -> Result<Vec<Translated>> {
    meta.extend(
        markdown
            .overrides
            .get(&job.tool.dialect.to_string())
            .and_then(Value::as_object)
            .cloned()
            .unwrap_or_default(),
    );
    let meta = if let Value::Object(filled) = job.filled(&meta.into()) {
        filled
    } else {
        Meta::new()
    };
    let is_native = markdown.dialect == job.tool.dialect;
    let is_unchanged = meta == markdown.meta && body == markdown.body();
    let (folder, path) = (folder.to_owned(), path(name)?);
    let (mut outputs, file) =
        if is_unchanged && (is_native || (markdown.fault.is_none() && !body.starts_with("#!"))) {
            let filled = markdown.filled(job.fill);
            (
                permissions::granted(job, &filled.meta, filled.body()),
                Translated::Copy {
                    folder,
                    path,
                    from: markdown.from.clone(),
                    is_script: false,
                },
            )
        } else {
            let body = (job.fill)(body);
            (
                permissions::granted(job, &meta, &body),
                Translated::Text {
                    folder,
                    path,
                    text: with_front_matter(&meta, &body)?,
                },
            )
        };
    outputs.push(file);
    Ok(outputs)
}

/// The keys that a tool reads, from a file in its dialect or another. `used` are keys that were
/// translated; any other that is lost is said to be.
pub(super) fn convert(
    job: &Job,
    markdown: &Markdown,
    shared: &[&str],
    used: &[&str],
) -> (Meta, Vec<Translated>) {
    let is_native = markdown.dialect == job.tool.dialect;
    let (mut kept, mut lost): (Meta, Meta) = markdown
        .meta
        .clone()
        .into_iter()
        .filter(|(key, _)| key != "openpackage")
        .partition(|(key, _)| is_native || shared.contains(&key.as_str()));
    let overridden = markdown.overrides.get(&job.tool.dialect.to_string());
    lost.retain(|key, value| {
        key != "name"
            && !value.is_null()
            && !used.contains(&key.as_str())
            && overridden.is_none_or(|keys| keys.get(key).is_none())
    });
    if let Some(name) = kept
        .get_mut("name")
        .filter(|_| job.name != job.component.name)
    {
        *name = job.name.into();
    }
    if let Some(Value::Array(words)) = kept.get("argument-hint").filter(|_| !is_native) {
        // `[file]` was meant as text.
        let hint = format!(
            "[{}]",
            words
                .iter()
                .filter_map(Value::as_str)
                .collect::<Vec<_>>()
                .join(", ")
        );
        kept.insert("argument-hint".to_owned(), hint.into());
    }
    (
        kept,
        Vec::from_iter(
            (!lost.is_empty())
                .then(|| Translated::Dropped(format!("the front matter {}", listed(lost.keys())))),
        ),
    )
}

/// Fills in keys that a tool requires, ahead of the others.
pub(super) fn requiring(job: &Job, markdown: &Markdown, keys: &[&str], meta: Meta) -> Meta {
    let first_line = markdown
        .body()
        .lines()
        .map(|line| line.trim_start_matches('#').trim())
        .find(|line| !line.is_empty());
    let flat = job.name.replace('/', "-");
    let value = |key: &str| {
        if key == "name" {
            &*flat
        } else {
            first_line.unwrap_or(&flat)
        }
    };
    keys.iter()
        .map(|key| ((*key).to_owned(), Value::from(value(key))))
        .chain(meta.into_iter().filter(|(_, value)| !value.is_null()))
        .collect()
}

pub(super) fn command(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let dialect = job.tool.dialect;
    let Some(folder) = &job.tool.places.commands else {
        return as_skill(job, markdown);
    };
    let shared: &[&str] = match dialect {
        Dialect::Claude if markdown.dialect == Dialect::Neutral => &[
            "name",
            "description",
            "argument-hint",
            "allowed-tools",
            "disable-model-invocation",
            "model",
        ],
        Dialect::Claude | Dialect::Codex | Dialect::Droid | Dialect::Copilot => {
            &["description", "argument-hint"]
        }
        Dialect::Continue => &["name", "description"],
        Dialect::Opencode if markdown.dialect == Dialect::Neutral => {
            &["description", "agent", "subtask"]
        }
        _ => &["description"],
    };
    let (mut meta, mut outputs) = convert(job, markdown, shared, &["invokable"]);
    let (body, flat) = (markdown.body(), job.name.replace('/', "-"));
    // Claude counts them from 0, others from 1, and Gemini has none.
    if markdown.dialect != dialect
        && markdown.dialect != Dialect::Neutral
        && has_numbered_arguments(body)
    {
        outputs.push(Translated::Dropped(
            "a translation of its numbered arguments".to_owned(),
        ));
    }
    let name = match dialect {
        Dialect::Gemini
            if ["!{", "@{"].iter().any(|mark| {
                (job.fill)(body)
                    .replace("$ARGUMENTS", "{{args}}")
                    .contains(mark)
            }) =>
        {
            return Ok(job.skip("its text has `!{` or `@{`, which Gemini would run or read"));
        }
        Dialect::Gemini => {
            meta.insert(
                "prompt".to_owned(),
                body.replace("$ARGUMENTS", "{{args}}").into(),
            );
            outputs.push(toml_file(job, folder, job.name, meta)?);
            return Ok(outputs);
        }
        Dialect::Continue => {
            meta = requiring(job, markdown, &["name", "description"], meta);
            meta.insert("invokable".to_owned(), true.into());
            format!("{}.md", job.name)
        }
        Dialect::Copilot => format!("{flat}.prompt.md"),
        Dialect::Claude | Dialect::Opencode | Dialect::Cursor => format!("{}.md", job.name),
        _ => format!("{flat}.md"),
    };
    outputs.extend(write(job, markdown, folder, &name, meta, body)?);
    Ok(outputs)
}

fn has_numbered_arguments(body: &str) -> bool {
    let is_numbered = |rest: &str| {
        matches!(
            rest.as_bytes(),
            [b'0'..=b'9'] | [b'0'..=b'9', b' ' | b'\n' | b'"' | b'`', ..]
        )
    };
    body.contains("$ARGUMENTS[") || body.split('$').skip(1).any(is_numbered)
}

/// Codex has no commands in a project, but a skill that only the user can invoke is one.
fn as_skill(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let name = job.name.replace('/', "-").to_lowercase();
    let Some(folder) = job
        .tool
        .places
        .skills
        .as_ref()
        .filter(|_| job.tool.dialect == Dialect::Codex && !job.skills.contains(&*name))
    else {
        return Ok(job.lacks("commands"));
    };
    let (meta, mut outputs) = convert(job, markdown, &["description", "argument-hint"], &[]);
    let mut meta = requiring(job, markdown, &["name", "description"], meta);
    meta.extend([
        ("name".to_owned(), name.as_str().into()),
        ("disable-model-invocation".to_owned(), true.into()),
    ]);
    outputs.extend(write(
        job,
        markdown,
        folder,
        &format!("{name}/SKILL.md"),
        meta,
        markdown.body(),
    )?);
    let text = yaml(&json!({ "policy": { "allow_implicit_invocation": false } }))?;
    outputs.push(Translated::Text {
        folder: folder.clone(),
        path: path(&format!("{name}/agents/openai.yaml"))?,
        text,
    });
    Ok(outputs)
}

pub(super) fn subagent(job: &Job, markdown: &Markdown) -> Result<Vec<Translated>> {
    let dialect = job.tool.dialect;
    let Some(folder) = &job.tool.places.agents else {
        return Ok(job.lacks("subagents"));
    };
    let is_claude_model = markdown
        .text("model")
        .is_some_and(|model| ["sonnet", "opus", "haiku", "inherit"].contains(&&*model));
    let shared: &[&str] = match dialect {
        Dialect::Claude if is_claude_model => &["name", "description", "model", "color", "skills"],
        Dialect::Claude => &["name", "description", "color", "skills"],
        Dialect::Opencode if markdown.dialect == Dialect::Neutral => {
            &["description", "mode", "temperature"]
        }
        Dialect::Opencode => &["description"],
        _ => &["name", "description"],
    };
    let (mut meta, mut outputs) = convert(job, markdown, shared, permissions::KEYS);
    if markdown.dialect != dialect {
        if markdown
            .meta
            .get("hooks")
            .is_some_and(|hooks| hooks.get("PreToolUse").is_some())
        {
            return Ok(job.skip("it cannot run the hook that guards the subagent's tools"));
        }
        meta = requiring(
            job,
            markdown,
            if dialect == Dialect::Opencode {
                &["description"]
            } else {
                &["name", "description"]
            },
            meta,
        );
        let overridden = markdown
            .overrides
            .get(&dialect.to_string())
            .is_some_and(|keys| permissions::KEYS.iter().any(|key| keys.get(key).is_some()));
        match permissions::limit(dialect, markdown) {
            _ if overridden => {}
            Err(why) => return Ok(job.skip(why)),
            Ok((keys, lost)) => {
                meta.extend(keys);
                outputs.extend((!lost.is_empty()).then(|| {
                    Translated::Dropped(format!(
                        "the tools {}, which it cannot grant alone",
                        listed(lost)
                    ))
                }));
            }
        }
    }
    let flat = job.name.replace('/', "-");
    let name = match dialect {
        Dialect::Codex => {
            meta.extend(present([(
                "developer_instructions",
                markdown.body().into(),
            )]));
            outputs.push(toml_file(job, folder, &flat, meta)?);
            return Ok(outputs);
        }
        Dialect::Opencode => {
            meta.entry("mode").or_insert_with(|| "subagent".into());
            format!("{}.md", job.name)
        }
        Dialect::Copilot => format!("{flat}.agent.md"),
        Dialect::Windsurf => format!("{flat}/AGENT.md"),
        Dialect::Claude | Dialect::Ruler => format!("{}.md", job.name),
        _ => format!("{flat}.md"),
    };
    outputs.extend(write(job, markdown, folder, &name, meta, markdown.body())?);
    Ok(outputs)
}

fn toml_file(job: &Job, folder: &str, name: &str, mut meta: Meta) -> Result<Translated> {
    meta.retain(|_, value| !value.is_null());
    Ok(Translated::Text {
        folder: folder.to_owned(),
        path: path(&format!("{name}.toml"))?,
        text: toml::to_string(&job.filled(&meta.into())).map_err(Error::new)?,
    })
}
