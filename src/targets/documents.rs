//! Front matter: which keys carry over to a tool, and how a file is written with them.

use serde_json::Value;

use super::{Job, Meta, Translated, grants, path};
use crate::formats::Markdown;
use crate::model::error::listed;
use crate::model::{Error, Result, text};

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
    if meta.is_empty() && !body.starts_with("---") && !body.starts_with("#!") {
        return Ok(body.to_owned());
    }
    Ok(format!("---\n{}---\n{body}", yaml(meta)?))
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
    if let Some(keys) = overrides(job, markdown) {
        meta.extend(keys.clone());
    }
    for value in meta.values_mut() {
        *value = job.filled(value);
    }
    let is_native = markdown.dialect == job.tool.dialect;
    let is_portable = markdown.fault.is_none() && !body.starts_with("#!");
    let is_unchanged = meta == markdown.meta && body == markdown.body();
    let (folder, path) = (folder.to_owned(), path(name)?);
    let mut outputs;
    if is_unchanged && (is_native || is_portable) {
        let filled = markdown.filled(job.fill);
        outputs = grants::of(job, &filled.meta, filled.body());
        outputs.push(Translated::Copy {
            folder,
            path,
            from: markdown.from.clone(),
            is_script: false,
        });
    } else {
        let body = (job.fill)(body);
        outputs = grants::of(job, &meta, &body);
        let text = with_front_matter(&meta, &body)?;
        outputs.push(Translated::Text { folder, path, text });
    }
    Ok(outputs)
}

/// The keys that the package gives for this tool alone.
pub(super) fn overrides<'a>(job: &Job, markdown: &'a Markdown) -> Option<&'a Meta> {
    markdown.overrides.get(job.tool.dialect.name())?.as_object()
}

/// The front matter that the tool gets, and a note of the keys that are lost. A file in the tool's own
/// dialect keeps every key; any other keeps only the `shared` ones. The caller translates the
/// `used` keys, so they do not count as lost.
pub(super) fn convert(
    job: &Job,
    markdown: &Markdown,
    shared: &[&str],
    used: &[&str],
) -> (Meta, Vec<Translated>) {
    let is_native = markdown.dialect == job.tool.dialect;
    let overrides = overrides(job, markdown);
    let (mut kept, mut lost) = (Meta::new(), Vec::new());
    for (key, value) in &markdown.meta {
        if key == Markdown::OVERRIDES_KEY {
            continue;
        }
        let is_replaced = key == "name"
            || used.contains(&key.as_str())
            || overrides.is_some_and(|keys| keys.contains_key(key));
        if is_native || shared.contains(&key.as_str()) {
            kept.insert(key.clone(), value.clone());
        } else if !is_replaced && !value.is_null() {
            lost.push(key);
        }
    }
    if job.name != job.component.name
        && let Some(name) = kept.get_mut("name")
    {
        *name = job.name.into();
    }
    if !is_native && let Some(hint @ Value::Array(_)) = kept.get_mut("argument-hint") {
        *hint = hint_as_text(hint);
    }
    let mut outputs = Vec::new();
    if !lost.is_empty() {
        outputs.push(Translated::Dropped(format!(
            "the front matter {}",
            listed(lost)
        )));
    }
    (kept, outputs)
}

/// Fills in keys that a tool requires, ahead of the others.
pub(super) fn requiring(job: &Job, markdown: &Markdown, keys: &[&str], meta: Meta) -> Meta {
    let first_line = markdown
        .body()
        .lines()
        .map(|line| line.trim_start_matches('#').trim())
        .find(|line| !line.is_empty());
    let flat = job.flat_name();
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

/// A command or a subagent whose front matter is translated, for the tool to give its last touches.
pub(super) struct DocumentDraft<'a> {
    pub job: &'a Job<'a>,
    pub markdown: &'a Markdown,
    pub folder: &'a str,
    pub meta: Meta,
}

impl DocumentDraft<'_> {
    pub fn write_as(self, file: &str) -> Result<Vec<Translated>> {
        write(
            self.job,
            self.markdown,
            self.folder,
            file,
            self.meta,
            self.markdown.body(),
        )
    }

    /// For a tool that does not look into subfolders.
    pub fn write_flat(self, ending: &str) -> Result<Vec<Translated>> {
        let file = self.job.flat_name() + ending;
        self.write_as(&file)
    }

    pub fn write_nested(self) -> Result<Vec<Translated>> {
        let file = format!("{}.md", self.job.name);
        self.write_as(&file)
    }

    pub fn write_toml(mut self, name: &str) -> Result<Translated> {
        self.meta.retain(|_, value| !value.is_null());
        Ok(Translated::Text {
            folder: self.folder.to_owned(),
            path: path(&format!("{name}.toml"))?,
            text: toml::to_string(&self.job.filled(&self.meta.into())).map_err(Error::new)?,
        })
    }
}

/// YAML reads `[file]` as a list, but it was meant as text.
pub(super) fn hint_as_text(hint: &Value) -> Value {
    let Value::Array(words) = hint else {
        return text::of_value(hint).into();
    };
    let words: Vec<String> = words.iter().map(text::of_value).collect();
    format!("[{}]", words.join(", ")).into()
}

/// What is written, and what it lacks. Of a component that is skipped, nothing else is said.
pub(super) fn with_losses(
    mut losses: Vec<Translated>,
    written: Vec<Translated>,
) -> Vec<Translated> {
    if matches!(written[..], [Translated::Skipped(_)]) {
        return written;
    }
    losses.extend(written);
    losses
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_front_matter_is_written_only_to_guard_the_body() {
        assert_eq!(with_front_matter(&Meta::new(), "text").unwrap(), "text");
        for body in ["---\nhooks: x", "#!/bin/sh"] {
            assert_eq!(
                with_front_matter(&Meta::new(), body).unwrap(),
                format!("---\n{{}}\n---\n{body}")
            );
        }
    }
}
