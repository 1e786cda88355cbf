//! `rcrc`, a shell script of which only the plain assignments are read.

use std::collections::BTreeMap;

use globset::{Glob, GlobMatcher};

use crate::document::TextFile;
use crate::import::{Imported, OldSetup};
use crate::model::error::Location;
use crate::model::{Result, TreePath};
use crate::sys::{fs, links};

const ADVICE: &str = "check the package's `files` and `exclude`";

#[derive(Default)]
pub struct RcmSettings {
    pub excludes: Patterns,
    pub copy_always: Patterns,
    pub symlink_dirs: Patterns,
    pub undotted: Patterns,
    pub tags: Vec<String>,
    pub hostname: Option<String>,
}

#[derive(Default)]
pub struct Patterns(Vec<GlobMatcher>);

impl Patterns {
    pub fn match_path(&self, path: &TreePath) -> bool {
        self.0.iter().any(|glob| glob.is_match(path.as_str()))
    }

    pub fn match_path_or_name(&self, path: &TreePath) -> bool {
        self.match_path(path) || self.0.iter().any(|glob| glob.is_match(path.name()))
    }
}

impl RcmSettings {
    /// From the file that rcm reads, or in a home that has none yet, from the repo's.
    pub fn read(setup: &OldSetup, imported: &mut Imported) -> Result<Self> {
        let in_home = setup.cx.roots.home.join(".rcrc");
        let mut settings = Self::default();
        let candidates = [
            setup.cx.env.var("RCRC").unwrap_or(in_home.as_str()),
            "rcrc",
            ".rcrc",
        ];
        let Some(path) = candidates
            .into_iter()
            .find(|path| fs::is_file(&setup.root.join(path)))
        else {
            return Ok(settings);
        };
        let path = setup
            .inside(path)
            .map_or_else(|| path.to_owned(), |inside| inside.to_string());
        let Some(file) = setup.text(&path)? else {
            return Ok(settings);
        };
        for (name, (value, at)) in assignments(&file, imported) {
            let words = value.split_whitespace();
            match name.as_str() {
                "EXCLUDES" => settings.excludes = patterns(setup, imported, &value, &at),
                "COPY_ALWAYS" => settings.copy_always = patterns(setup, imported, &value, &at),
                "SYMLINK_DIRS" => settings.symlink_dirs = patterns(setup, imported, &value, &at),
                "UNDOTTED" => settings.undotted = patterns(setup, imported, &value, &at),
                "TAGS" => settings.tags = words.map(str::to_owned).collect(),
                "HOSTNAME" => settings.hostname = Some(value),
                "DOTFILES_DIRS" => {
                    for dir in words.filter(|dir| is_another_folder(setup, dir)) {
                        imported.leave_out(
                            at.clone(),
                            format!("the other folder, `{dir}`"),
                            "import it too, and `exclude` the files that it overrides",
                        );
                    }
                }
                _ => imported.leave_out(at, format!("`{name}`, which epm has no equal of"), ADVICE),
            }
        }
        Ok(settings)
    }
}

/// Whether the old folder is among the `DOTFILES_DIRS` of the file that rcm reads.
pub fn names_the_folder(setup: &OldSetup) -> Result<bool> {
    let in_home = setup.cx.roots.home.join(".rcrc");
    let path = setup
        .root
        .join(setup.cx.env.var("RCRC").unwrap_or(in_home.as_str()));
    if !fs::is_file(&path) {
        return Ok(false);
    }
    let Some(file) = TextFile::read_any(&path, path.as_str())? else {
        return Ok(false);
    };
    // What it leaves out is said when the folder is read.
    let values = assignments(&file, &mut Imported::default());
    let Some((dirs, _)) = values.get("DOTFILES_DIRS") else {
        return Ok(false);
    };
    let mut dirs = dirs
        .split_whitespace()
        .filter_map(|dir| setup.destination(dir));
    Ok(dirs.any(|dir| setup.leads_to(&dir, &TreePath::default())))
}

/// Whether a folder is still to be imported. rcm passes over one that is not there.
fn is_another_folder(setup: &OldSetup, dir: &str) -> bool {
    setup.destination(dir).is_none_or(|dir| {
        let full = setup.cx.roots.expand(&dir);
        let is_imported = links::resolve(&full).is_ok_and(|real| {
            setup
                .path_packages()
                .iter()
                .any(|(path, _)| links::resolve(path).is_ok_and(|path| path == real))
        });
        fs::is_folder(&full) && !setup.leads_to(&dir, &TreePath::default()) && !is_imported
    })
}

/// A pattern may start with the folder that it is for, and a colon.
fn patterns(setup: &OldSetup, imported: &mut Imported, value: &str, at: &Location) -> Patterns {
    let mut globs = Vec::new();
    for word in value.split_whitespace() {
        let (dir, pattern) = word.split_once(':').unwrap_or(("*", word));
        if dir != "*" && dir.rsplit('/').next() != setup.root.file_name() {
            continue;
        }
        match Glob::new(pattern.trim_start_matches("./")) {
            Ok(glob) => globs.push(glob.compile_matcher()),
            Err(error) => imported.leave_out(at.clone(), error, ADVICE),
        }
    }
    Patterns(globs)
}

/// The last value of each variable. Other statements, and the assignments within them, are noted as left out.
fn assignments(file: &TextFile, imported: &mut Imported) -> BTreeMap<String, (String, Location)> {
    let mut values: BTreeMap<String, (String, Location)> = BTreeMap::new();
    let (mut start, mut end, mut depth) = (0, 0, 0_usize);
    for line in file.text.split_inclusive('\n') {
        end += line.len();
        let text = file.text[start..end].replace("\r\n", "\n");
        let words = match shlex::split(&text) {
            Some(words) if !text.ends_with("\\\n") => words,
            // The statement goes on in the next line.
            _ if end < file.text.len() => continue,
            _ => vec!["?".to_owned()],
        };
        let at = file.locate(std::mem::replace(&mut start, end));
        let is_within = depth > 0;
        for word in &words {
            match word.trim_end_matches(';') {
                "if" | "case" | "for" | "while" | "{" => depth += 1,
                "fi" | "esac" | "done" | "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        if is_within || words.is_empty() {
            continue;
        }
        let assigned = match words.strip_prefix(&["export".to_owned()]).unwrap_or(&words) {
            [word] if !word.contains('`') && !word.contains("$(") => word.split_once('='),
            _ => None,
        };
        let Some((name, value)) = assigned else {
            imported.leave_out(at, "shell code, which epm does not run", ADVICE);
            continue;
        };
        let old = values.get(name).map_or("", |(old, _)| old);
        let value = value
            .replace(&format!("${{{name}}}"), old)
            .replace(&format!("${name}"), old);
        if value.contains('$') && name != "DOTFILES_DIRS" {
            imported.leave_out(at.clone(), format!("the variables in `{name}`"), ADVICE);
        }
        values.insert(name.to_owned(), (value, at));
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_assignment_under_a_condition_is_left_out() {
        let text = "# It's mine.\nexport A=\"x\n y\"\nA=\"$A z\"\nif true; then\n  B=1\nfi\nC=2\n";
        let mut imported = Imported::default();
        let values = assignments(&TextFile::new("rcrc", text), &mut imported);
        assert_eq!(Vec::from_iter(values.keys()), ["A", "C"]);
        assert_eq!(values["A"].0, "x\n y z");
        assert_eq!(
            Vec::from_iter(imported.left_out.iter().map(|item| item.line)),
            [5]
        );
    }
}
