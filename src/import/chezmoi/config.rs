//! chezmoi's config: the template for it in the repo, and the file that this machine has.

use serde_json::{Value, json};

use super::condition::MachineSet;
use super::data::{self, Data, DataQuestion, KeyPath};
use super::problem::{Problem, location};
use super::template::{self, Atom, HOLE, Library, Line};
use crate::document::{TextFile, yaml};
use crate::formats::Manifest;
use crate::import::{Imported, OldSetup};
use crate::model::error::Location;
use crate::model::{Result, text};

/// The settings that change what chezmoi places or runs. The others concern only its own commands.
const WITHOUT_EQUAL: [&str; 7] = [
    "destDir",
    "env",
    "hooks",
    "interpreters",
    "scriptEnv",
    "template",
    "umask",
];

pub const FORMATS: [&str; 5] = ["toml", "yaml", "yml", "json", "jsonc"];

/// The config without its data.
#[derive(Default)]
pub struct Config {
    pub settings: Value,
    pub at: Option<Location>,
}

/// Reads a text of a format that its `file` names.
pub fn parse(file: &str, text: &str) -> Result<Value> {
    let name = file
        .strip_suffix(".tmpl")
        .unwrap_or(file)
        .replace(".jsonc", ".json");
    let file = TextFile::new(&name, text);
    if name.ends_with(".yaml") || name.ends_with(".yml") {
        return yaml::read_with_numbers(&file);
    }
    Ok(Manifest::parse(&file)?.root().value.clone())
}

impl Config {
    /// `template` is the path of `.chezmoi.FORMAT.tmpl`, if there is one.
    pub fn read(
        setup: &OldSetup,
        template: Option<&str>,
        library: &Library,
        data: &mut Data,
        imported: &mut Imported,
    ) -> Result<Self> {
        let mut config = Self::default();
        if let Some(path) = template {
            let file = setup.written(path);
            match library
                .load(path)
                .and_then(|template| template::lines(&template, library, None))
            {
                Ok(lines) => config.read_template(&file, &lines, data, imported),
                Err(problem) => problem.report(
                    imported,
                    "the config's prompts and data",
                    "write them under `[ask]` and `[vars]`",
                ),
            }
        }
        for format in FORMATS {
            let path = setup
                .cx
                .env
                .config_dir
                .with_file_name(format!("chezmoi/chezmoi.{format}"));
            if let Some(file) = TextFile::read(&path, &setup.cx.shown(&path))? {
                let own = parse(&file.name, &file.text).map_err(|error| error.without_excerpt())?;
                take_answers(&own["data"], &file.name, data);
                config.add(own, file.locate(0), imported);
                break;
            }
        }
        Ok(config)
    }

    fn add(&mut self, settings: Value, at: Location, imported: &mut Imported) {
        for (key, value) in settings.as_object().into_iter().flatten() {
            if WITHOUT_EQUAL.contains(&key.as_str()) || (key == "mode" && value == "symlink") {
                imported.leave_out(
                    at.clone(),
                    format!("the setting `{key}`, which epm does not have"),
                    "check that the files and hooks can do without it",
                );
            }
        }
        if settings.is_object() {
            data::merge(&mut self.settings, &settings);
            self.at = Some(at);
        }
    }

    fn read_template(
        &mut self,
        file: &str,
        lines: &[Line],
        data: &mut Data,
        imported: &mut Imported,
    ) {
        let mut by_key: Vec<(KeyPath, Vec<KeyVersion>)> = Vec::new();
        for statement in statements(file, lines) {
            let versions = match statement.versions(file) {
                Ok(versions) => versions,
                Err(problem) => {
                    problem.report(
                        imported,
                        "a line of the config",
                        "if it sets data, write that under `[ask]` or `[vars]`",
                    );
                    continue;
                }
            };
            for (path, version) in versions {
                match by_key.iter_mut().find(|(known, _)| *known == path) {
                    Some((_, versions)) => versions.push(version),
                    None => by_key.push((path, vec![version])),
                }
            }
        }
        for (path, versions) in by_key {
            let first = &versions[0];
            let everywhere = versions
                .iter()
                .fold(MachineSet::Never, |all, version| all.or(&version.condition));
            let is_everywhere = everywhere.without_windows() == MachineSet::Always;
            let is_fixed = versions
                .iter()
                .all(|version| version.holes.is_empty() && version.value == first.value);
            let nested = path
                .iter()
                .rev()
                .fold(first.value.clone(), |value, key| json!({ key: value }));
            let at = location(file, first.line);
            if path[0] != "data" {
                if is_fixed || path[0] != "age" {
                    self.add(nested, at, imported);
                }
            } else if is_fixed && is_everywhere {
                data.add(&nested["data"], &at, imported);
            } else if path.len() > 1 {
                data.ask(path[1..].to_vec(), question(file, &versions, is_everywhere));
            }
        }
    }
}

/// A value that a key has on some machines.
struct KeyVersion {
    condition: MachineSet,
    value: Value,
    holes: Vec<Atom>,
    line: usize,
}

/// The lines that set one key, and those of the tables that it is in.
struct ConfigStatement<'a> {
    headers: Vec<&'a Line>,
    lines: Vec<&'a Line>,
}

/// A template cannot be parsed before it is run, and may set a key in several branches, so each key is read alone.
fn statements<'a>(file: &str, lines: &'a [Line]) -> Vec<ConfigStatement<'a>> {
    if file.ends_with(".json.tmpl") || file.ends_with(".jsonc.tmpl") {
        return vec![ConfigStatement {
            headers: Vec::new(),
            lines: lines.iter().collect(),
        }];
    }
    let is_toml = file.ends_with(".toml.tmpl");
    let key = if is_toml {
        r#"^\s*[\w."'-]+\s*="#
    } else {
        r#"^\s*[\w."'][\w."'-]*:(\s|$)"#
    };
    let key = regex_lite::Regex::new(key).expect("the pattern is valid");
    let indent = |line: &Line| line.text.len() - line.text.trim_start().len();
    let (mut statements, mut headers) = (Vec::<ConfigStatement>::new(), Vec::<&Line>::new());
    let mut list_indent = None;
    for line in lines {
        let text = line.text.trim();
        if text.starts_with('#') || text == "---" {
            continue;
        }
        let is_in_list = list_indent.is_some_and(|start| indent(line) > start);
        if is_toml && text.starts_with('[') && !text.contains(',') {
            headers = vec![line];
        } else if key.is_match(&line.text) && !is_in_list {
            list_indent = None;
            if !is_toml {
                headers.retain(|header| indent(header) < indent(line));
            }
            statements.push(ConfigStatement {
                headers: headers.clone(),
                lines: vec![line],
            });
            if !is_toml && text.ends_with(':') {
                headers.push(line);
            }
        } else if let Some(last) = statements.last_mut() {
            if !is_toml && text.starts_with('-') {
                list_indent.get_or_insert(indent(line));
            }
            last.lines.push(line);
        }
    }
    statements
}

impl ConfigStatement<'_> {
    fn versions(&self, file: &str) -> Result<Vec<(KeyPath, KeyVersion)>, Problem> {
        // It is valid both bare and in a string.
        const STAND_IN: &str = "7700770077";
        let mut versions = Vec::new();
        for variant in template::variants(file, &self.lines)? {
            let headers: String = self
                .headers
                .iter()
                .map(|header| format!("{}\n", header.text))
                .collect();
            let text = headers + &variant.text.replace(HOLE, STAND_IN);
            let parsed = parse(file, &text).map_err(|_| {
                Problem::new(file, variant.line, "it cannot be read without running it")
            })?;
            let mut holes = variant.holes.into_iter();
            for (path, value) in data::leaves(&parsed) {
                let count = value.to_string().matches(STAND_IN).count();
                let mut holes: Vec<Atom> = holes.by_ref().take(count).collect();
                let is_whole = text::of_value(value) == STAND_IN;
                if count > 0 && !is_whole {
                    holes = vec![Atom::Unknown(
                        Problem::new(file, variant.line, "it is computed"),
                        0,
                    )];
                }
                // A bare hole may be of any type.
                let is_untyped = is_whole && value.is_number();
                if !path.is_empty() && !value.is_null() {
                    let value = if is_untyped {
                        Value::Null
                    } else {
                        value.clone()
                    };
                    versions.push((
                        path,
                        KeyVersion {
                            condition: variant.condition.clone(),
                            value,
                            holes,
                            line: variant.line,
                        },
                    ));
                }
            }
        }
        Ok(versions)
    }
}

fn question(file: &str, versions: &[KeyVersion], is_everywhere: bool) -> DataQuestion {
    let prompt = |version: &KeyVersion| match &version.holes[..] {
        [Atom::Prompt(question)] => Some(DataQuestion::clone(question)),
        _ => None,
    };
    let mut question = versions.iter().find_map(prompt).unwrap_or_default();
    question.is_computed = !versions.iter().all(|version| prompt(version).is_some());
    if let Some(typed) = versions.iter().find(|version| !version.value.is_null()) {
        question.sample = Some(typed.value.clone());
    }
    let is_text = question.sample.as_ref().is_some_and(Value::is_string);
    if is_text && let Some(default) = &mut question.default {
        *default = text::of_value(default).into();
    } else if is_text && !is_everywhere {
        // A machine for which chezmoi sets no value must not need one.
        question.default = Some("".into());
    }
    DataQuestion {
        file: file.to_owned(),
        line: versions[0].line,
        ..question
    }
}

/// What this machine's config has beyond the repo's data is its own, and so stays out of `epm.toml`.
fn take_answers(own: &Value, file: &str, data: &Data) {
    for (path, value) in data::leaves(own) {
        let (asked, plain) = (data.question(&path), data.plain(&path));
        if path.is_empty() || value.is_null() || (asked.is_none() && plain == Some(value)) {
            continue;
        }
        let mut question = asked.unwrap_or_else(|| DataQuestion {
            default: plain.cloned(),
            file: file.to_owned(),
            line: 1,
            ..DataQuestion::default()
        });
        question
            .default
            .take_if(|default| std::mem::discriminant(default) != std::mem::discriminant(value));
        (question.answer, question.sample) = (Some(value.clone()), Some(value.clone()));
        data.ask(path, question);
    }
}
