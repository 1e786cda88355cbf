//! Skills, copied whole, with only those keys changed that would have a tool reject them.

use serde_json::Value;

use super::Meta;
use super::documents;
use super::tools::profile;
use super::{Job, Translated, copies, grants, path};
use crate::formats::{Markdown, Skill};
use crate::model::{Result, TreePath};

/// What a tool asks of a skill. One that falls short is not loaded.
pub(super) struct SkillReader {
    /// And a name.
    pub needs_description: bool,
    pub needs_valid_yaml: bool,
    pub needs_hint_as_text: bool,
    /// In UTF-16 units.
    pub longest_description: Option<usize>,
    pub user_only: UserOnly,
}

impl Default for SkillReader {
    fn default() -> Self {
        Self {
            needs_description: true,
            needs_valid_yaml: false,
            needs_hint_as_text: false,
            longest_description: None,
            user_only: UserOnly::Not,
        }
    }
}

/// How a tool is told not to offer a skill to the model.
pub(super) enum UserOnly {
    ByFrontMatter,
    /// By a file in the skill's folder.
    ByFile {
        path: &'static str,
        text: &'static str,
    },
    Not,
}

/// The keys of a skill that hold prose, where an unquoted `:` or `[` is the usual fault.
const PROSE_KEYS: &[&str] = &[
    "description",
    "argument-hint",
    "when_to_use",
    "compatibility",
];

pub(super) fn place(job: &Job, skill: &Skill) -> Result<Vec<Translated>> {
    let Some(folder) = job.tool.skills_folder() else {
        return Ok(job.lacks("skills"));
    };
    let home = path(job.name)?;
    let files: Vec<_> = skill
        .files
        .iter()
        .map(|(path, from)| (home.concat(path), from.clone()))
        .collect();
    let mut outputs = copies(folder, &files, false);
    let mended = mended(job, &skill.head, &mut outputs)?;
    let head = skill.head.filled(&|_| mended.clone());
    let filled = head.filled(job.fill);
    outputs.extend(grants::of(job, &filled.meta, filled.body()));
    let reader = job.tool.profile().skill_reader();
    if reader.needs_description
        && ["name", "description"]
            .iter()
            .any(|key| head.text(key).is_none())
    {
        outputs.push(Translated::Dropped(
            "a `name` or `description`, for lack of which the tool may ignore it".to_owned(),
        ));
    }
    if reader.needs_valid_yaml && head.fault.is_some() {
        outputs.push(Translated::Dropped(
            "valid YAML in its front matter, for lack of which the tool will not load it"
                .to_owned(),
        ));
    }
    if head.flag("disable-model-invocation") == Some(true) {
        outputs.extend(keep_to_user(job, folder, job.name, &skill.files)?);
    }
    let (folder, path) = (folder.clone(), home.concat(&path("SKILL.md")?));
    if job.name != job.component.name {
        let text = (job.fill)(&renamed(&head, job.name)?);
        outputs.push(Translated::Text { folder, path, text });
    } else if mended != *skill.head.file.text {
        outputs.push(Translated::Text {
            folder,
            path,
            text: (job.fill)(&mended),
        });
    } else {
        outputs.push(Translated::Copy {
            folder,
            path,
            from: head.from.clone(),
            is_script: false,
        });
    }
    Ok(outputs)
}

/// Keeps a skill from the model, or says that the tool offers it anyway. `files` are the skill's own.
pub(super) fn keep_to_user(
    job: &Job,
    folder: &str,
    name: &str,
    files: &[(TreePath, TreePath)],
) -> Result<Vec<Translated>> {
    let without = |why: String| {
        vec![Translated::Dropped(format!(
            "its limit to the user's own use, {why}"
        ))]
    };
    Ok(match job.tool.profile().skill_reader().user_only {
        UserOnly::ByFrontMatter => Vec::new(),
        UserOnly::ByFile { path: file, .. }
            if files.iter().any(|(own, _)| own.as_str() == file) =>
        {
            without(format!("unless its own {file} sets that"))
        }
        UserOnly::ByFile { path: file, text } => vec![Translated::Text {
            folder: folder.to_owned(),
            path: path(&format!("{name}/{file}"))?,
            text: text.to_owned(),
        }],
        UserOnly::Not => without("so the model may use it unasked".to_owned()),
    })
}

/// The tools that read one folder get one file, which has to suit them all.
fn readers(job: &Job) -> Vec<SkillReader> {
    job.tool
        .skill_readers
        .iter()
        .map(|dialect| profile(*dialect).skill_reader())
        .collect()
}

/// New values for the keys that would have a skill rejected. What that loses is added to `losses`.
pub(super) fn mended_keys(job: &Job, meta: &Meta, losses: &mut Vec<Translated>) -> Meta {
    let (readers, mut keys) = (readers(job), Meta::new());
    if let Some(hint) = meta.get("argument-hint")
        && !hint.is_string()
        && !hint.is_null()
        && readers.iter().any(|reader| reader.needs_hint_as_text)
    {
        keys.insert("argument-hint".to_owned(), documents::hint_as_text(hint));
    }
    if let Some(Value::String(description)) = meta.get("description")
        && let Some(most) = readers
            .iter()
            .filter_map(|reader| reader.longest_description)
            .min()
        && description.encode_utf16().count() > most
    {
        let mut length = 0;
        let start: String = description
            .chars()
            .take_while(|c| {
                length += c.len_utf16();
                length <= most
            })
            .collect();
        keys.insert("description".to_owned(), start.into());
        losses.push(Translated::Dropped(format!(
            "the end of its description, which may have {most} characters"
        )));
    }
    keys
}

/// The text of `SKILL.md`, with only those keys written anew that would have it rejected.
fn mended(job: &Job, head: &Markdown, losses: &mut Vec<Translated>) -> Result<String> {
    let mut keys = Meta::new();
    if head.fault.is_some() && readers(job).iter().any(|reader| reader.needs_valid_yaml) {
        for (key, value) in &head.meta {
            if PROSE_KEYS.contains(&key.as_str()) {
                keys.insert(key.clone(), value.clone());
            }
        }
    }
    keys.extend(mended_keys(job, &head.meta, losses));
    let front = head
        .file
        .text
        .strip_suffix(head.body())
        .expect("the body ends the file");
    let (mut text, mut is_replacing) = (String::new(), false);
    for line in front.split_inclusive('\n') {
        if is_replacing && (line.starts_with(char::is_whitespace) || line.starts_with("- ")) {
            continue;
        }
        let entry = line
            .split_once(':')
            .and_then(|(key, _)| keys.get_key_value(key));
        is_replacing = entry.is_some();
        match entry {
            Some((key, value)) => text += &documents::yaml(&serde_json::json!({ key: value }))?,
            None => text += line,
        }
    }
    Ok(text + head.body())
}

/// The same text, with another `name`. Only that line changes, where it is one line.
fn renamed(head: &Markdown, name: &str) -> Result<String> {
    let line = documents::yaml(&serde_json::json!({ "name": name }))?;
    let front = head
        .file
        .text
        .strip_suffix(head.body())
        .expect("the body ends the file");
    let is_name = |line: &&str| {
        line.strip_prefix("name:")
            .is_some_and(|rest| head.text("name").is_some_and(|name| rest.contains(&name)))
    };
    match front.lines().find(is_name) {
        Some(old) => {
            Ok(head
                .file
                .text
                .replacen(&format!("\n{old}"), &format!("\n{}", line.trim_end()), 1))
        }
        None => {
            let mut meta = head.meta.clone();
            meta.insert("name".to_owned(), name.into());
            documents::with_front_matter(&meta, head.body())
        }
    }
}
