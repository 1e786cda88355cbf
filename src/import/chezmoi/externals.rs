//! `.chezmoiexternal`: each repo, archive and file becomes a package.

use serde_json::{Value, json};

use super::condition::MachineSet;
use super::problem::{OrProblem, Problem, location};
use super::rules::{in_home, without_nulls};
use super::source_folder::Special;
use super::template::{self, HOLE, Line};
use super::{ChezmoiReader, config};
use crate::import::notation::short_address;
use crate::import::{Imported, OldSetup};
use crate::model::{ArchiveUrl, GitUrl, Name, ObjectId, TreePath};
use crate::source::project_repo::ProjectRepo;
use crate::sys::fs;

const ADVICE: &str = "declare it by hand, with `git`, `url` or `assets`";

/// Those that are translated, and those that need nothing: epm tells a format by its bytes, moves a pin with
/// `epm update`, and removes what an archive no longer has.
const KEYS: [&str; 16] = [
    "type",
    "url",
    "path",
    "stripComponents",
    "include",
    "exclude",
    "executable",
    "private",
    "readonly",
    "checksum",
    "clone",
    "decompress",
    "format",
    "refreshPeriod",
    "pull",
    "exact",
];

impl ChezmoiReader<'_> {
    /// Returns the packages.
    pub(super) fn declare_externals(
        &mut self,
        special: &Special,
        imported: &mut Imported,
    ) -> Vec<Name> {
        let file = self.setup.written(&special.source);
        let lines = self
            .library
            .load(&special.source)
            .and_then(|template| template::lines(&template, &self.library, Some(&self.data)));
        let lines = match lines {
            Ok(lines) => lines,
            Err(problem) => {
                problem.report(imported, "the externals", ADVICE);
                return Vec::new();
            }
        };
        let mut names = Vec::new();
        for entry in entries(&file, &lines) {
            let what = format!(
                "the external {}",
                entry[0]
                    .text
                    .trim()
                    .trim_end_matches(':')
                    .replace(HOLE, "…")
            );
            let variants = match variants_for_epm(&file, &entry) {
                Ok(variants) => variants,
                Err(problem) => {
                    problem.report(imported, &what, ADVICE);
                    continue;
                }
            };
            for variant in variants {
                match self.declare_variant(special, &variant, imported) {
                    Ok(more) => names.extend(more),
                    Err(problem) => problem.report(imported, &what, ADVICE),
                }
            }
        }
        names
    }

    fn declare_variant(
        &mut self,
        special: &Special,
        variant: &Line,
        imported: &mut Imported,
    ) -> OrProblem<Vec<Name>> {
        let file = self.setup.written(&special.source);
        let problem = |why: String| Problem::new(&file, variant.line, why);
        if !variant.holes.is_empty() {
            return Err(variant.problem(&file));
        }
        let parsed = config::parse(&file, &variant.text)
            .map_err(|_| problem("it cannot be read".to_owned()))?;
        let mut names = Vec::new();
        for (path, external) in parsed.as_object().into_iter().flatten() {
            let target = special.folder.join(path).map_err(problem)?;
            let condition = variant.condition.and(&self.ignores.managed(&target));
            let whens = condition.whens(&file, variant.line)?;
            if whens.is_empty() {
                if condition != MachineSet::Never {
                    return Err(problem("it is only for Windows".to_owned()));
                }
                continue;
            }
            let mut keys = package(external, &target).map_err(problem)?;
            if external["type"] == "archive" {
                let excluded = [
                    globs(external, "exclude").map_err(problem)?,
                    self.ignored_in(&target, &condition).map_err(problem)?,
                ]
                .concat();
                if !excluded.is_empty() {
                    keys["exclude"] = json!(excluded);
                }
            }
            if external["exact"] == true {
                imported.note(
                    "epm leaves files of yours in the folders of `exact` externals".to_owned(),
                );
            }
            self.note_condition(&condition.without_windows(), imported);
            let commit = if keys["git"].is_string() {
                cloned_commit(self.setup, &target)
            } else {
                None
            };
            for when in whens {
                keys["when"] = when;
                names.push(imported.declare(
                    target.name().trim_start_matches('.'),
                    keys.clone(),
                    commit,
                    location(&file, variant.line),
                ));
            }
        }
        Ok(names)
    }

    /// `.chezmoiignore` applies inside an archive too.
    fn ignored_in(&self, target: &TreePath, placed: &MachineSet) -> Result<Vec<String>, String> {
        let mut globs = Vec::new();
        for pattern in &self.ignores.patterns {
            let glob = match pattern.text.strip_prefix(&format!("{target}/")) {
                Some(inside) => format!("/{inside}"),
                None if pattern.text.starts_with("**/") => pattern.text.clone(),
                None => continue,
            };
            if placed.and(&pattern.condition).without_windows() == MachineSet::Never {
                continue;
            }
            if pattern.is_exception
                || placed.and(&pattern.condition.not()).without_windows() != MachineSet::Never
            {
                return Err(format!(
                    "`exclude` cannot say what `.chezmoiignore` says of `{}`",
                    pattern.text
                ));
            }
            globs.push(glob);
        }
        Ok(globs)
    }
}

/// The forms of an external. That for Windows is kept, to be listed, only if there is no other.
fn variants_for_epm(file: &str, entry: &[&Line]) -> OrProblem<Vec<Line>> {
    let mut variants = template::variants(file, entry)?;
    let is_for_epm = |variant: &Line| variant.condition.without_windows() != MachineSet::Never;
    if variants.iter().any(is_for_epm) {
        variants.retain(is_for_epm);
    }
    Ok(variants)
}

/// The lines of each external. One that cannot be translated must not take the others with it.
fn entries<'a>(file: &str, lines: &'a [Line]) -> Vec<Vec<&'a Line>> {
    let file = file.strip_suffix(".tmpl").unwrap_or(file);
    let mut entries: Vec<Vec<&Line>> = Vec::new();
    for line in lines {
        let text = line.text.trim();
        if text.starts_with('#') || text == "---" {
            continue;
        }
        let is_start = if file.ends_with(".toml") {
            let is_inner = [".checksum]", ".clone]", ".pull]", ".filter]", ".archive]"]
                .iter()
                .any(|end| text.ends_with(end));
            text.starts_with('[') && !is_inner
        } else {
            !file.ends_with(".json")
                && !file.ends_with(".jsonc")
                && !line.text.starts_with([' ', '\t'])
        };
        match entries.last_mut() {
            // One line of a template gives a line for each kind of machine.
            Some(entry)
                if !is_start
                    || entry.last().is_some_and(|last| {
                        last.line == line.line && last.condition != line.condition
                    }) =>
            {
                entry.push(line)
            }
            _ => entries.push(vec![line]),
        }
    }
    entries
}

fn package(external: &Value, target: &TreePath) -> Result<Value, String> {
    for (key, value) in external.as_object().into_iter().flatten() {
        let is_other_hash = key == "checksum" && value["sha256"].is_null();
        if !KEYS.contains(&key.as_str()) || is_other_hash {
            return Err(format!("epm has nothing like its `{key}`"));
        }
    }
    let address = external["url"].as_str().ok_or("it has no `url`")?;
    let (kind, to) = (external["type"].as_str().unwrap_or(""), in_home(target));
    if kind == "git-repo" {
        let mut keys = json!({ "git": short_address(&GitUrl::parse(address)?) });
        if let Some(name) = cloned_name(&external["clone"]["args"])? {
            // git takes a tag for a branch. A wrong choice here fails when the package is pinned.
            let is_version = name
                .trim_start_matches('v')
                .starts_with(|c: char| c.is_ascii_digit())
                && name.contains('.');
            keys[if is_version { "tag" } else { "branch" }] = name.into();
        }
        keys["to"] = to.into();
        return Ok(keys);
    }
    let url = ArchiveUrl::parse(address)?;
    let mut keys = json!({ "url": url.without_credentials().with_credentials(), "sha256": external["checksum"]["sha256"] });
    let stripped = external["stripComponents"].as_u64().unwrap_or(0);
    let from = match (kind, stripped) {
        ("archive", 1) => {
            keys["to"] = to.into();
            let included = globs(external, "include")?;
            if !included.is_empty() {
                keys["include"] = json!(included);
            }
            return Ok(keys);
        }
        ("file", _) if external["decompress"].is_null() => {
            keys["unpack"] = false.into();
            url.decoded_name()
        }
        ("archive-file", 0 | 1) => {
            let path = TreePath::parse(external["path"].as_str().ok_or("it has no `path`")?)?;
            let below_top = path.split_first().1;
            if stripped == 0 && !below_top.is_root() {
                below_top
            } else {
                path
            }
            .to_string()
        }
        ("archive" | "archive-file", _) => {
            return Err(format!(
                "it strips {stripped} folders, and epm takes off an archive's top folder if it has only one"
            ));
        }
        _ => return Err("epm has nothing like its `type` or `decompress`".to_owned()),
    };
    let is = |key: &str| external[key] == true;
    let attributes = super::names::SourceAttributes {
        is_executable: is("executable"),
        is_private: is("private"),
        is_readonly: is("readonly"),
        ..Default::default()
    };
    let permissions = attributes
        .permissions()
        .or(is("executable").then_some(0o755));
    keys["files"] = json!([without_nulls(
        json!({ "from": from, "to": to, "permissions": permissions.map(|mode| format!("{mode:o}")) })
    )]);
    Ok(keys)
}

/// chezmoi's patterns start above the archive's top folder, and epm's inside it.
fn globs(external: &Value, key: &str) -> Result<Vec<String>, String> {
    let mut globs = Vec::new();
    for pattern in external[key].as_array().into_iter().flatten() {
        match pattern.as_str().and_then(|pattern| pattern.split_once('/')) {
            Some(("*", rest)) if !rest.contains('{') => globs.push(format!("/{rest}")),
            Some(("**", rest)) if !rest.contains('{') => globs.push(format!("**/{rest}")),
            _ => {
                return Err(format!(
                    "the pattern {pattern} depends on the name of the archive's top folder"
                ));
            }
        }
    }
    Ok(globs)
}

/// The branch or tag among the arguments of `git clone`.
fn cloned_name(arguments: &Value) -> Result<Option<&str>, String> {
    let mut words = arguments
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str);
    let mut name = None;
    while let Some(word) = words.next() {
        let (option, value) = word
            .split_once('=')
            .map_or((word, None), |(option, value)| (option, Some(value)));
        match option {
            "--branch" | "-b" => name = value.or_else(|| words.next()),
            // These change only how much is fetched.
            "--depth" | "--filter" => _ = value.or_else(|| words.next()),
            "--single-branch"
            | "--recursive"
            | "--recurse-submodules"
            | "--shallow-submodules"
            | "--quiet" => {}
            _ => return Err(format!("epm has nothing like `git clone {option}`")),
        }
    }
    Ok(name)
}

/// The commit of the clone that chezmoi made here. Without one, the newest is locked.
fn cloned_commit(setup: &OldSetup, target: &TreePath) -> Option<ObjectId> {
    let clone = setup.cx.env.home.join(target.as_str());
    if !fs::is_folder(&clone.join(".git")) {
        return None;
    }
    ProjectRepo::at(&setup.cx.network, &clone)
        .text(&["rev-parse", "HEAD"])
        .ok()?
        .trim()
        .parse()
        .ok()
}
