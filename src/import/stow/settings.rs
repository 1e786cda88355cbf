//! `.stowrc` and the ignore lists.

use regex_lite::Regex;

use crate::document::TextFile;
use crate::import::{Imported, OldSetup};
use crate::model::error::Location;
use crate::model::{Result, TreePath};

pub const OPTIONS_FILE: &str = ".stowrc";
pub const IGNORE_FILE: &str = ".stow-local-ignore";

/// What stow ignores where no list says otherwise, apart from what epm never takes.
const USUALLY_IGNORED: &str =
    "RCS|CVS|_darcs|.+,v|\\.(cvsignore|gitignore|svn|hg)\n^/(README.*|LICENSE.*|COPYING)";

#[derive(Default)]
pub struct StowOptions {
    /// The folder that holds the packages.
    pub dir: TreePath,
    /// As `epm.toml` writes it.
    pub target: Option<String>,
    pub renames_dots: bool,
    pub never_folds: bool,
    ignored_endings: Vec<Regex>,
}

impl StowOptions {
    pub fn read(setup: &OldSetup, imported: &mut Imported) -> Result<Self> {
        let mut options = Self::default();
        let in_home = setup.cx.roots.home.join(OPTIONS_FILE);
        for path in [in_home.as_str(), OPTIONS_FILE] {
            let Some(file) = setup.text(path)? else {
                continue;
            };
            for (at, line) in lines(&file) {
                let mut words = shlex::split(line)
                    .unwrap_or_else(|| vec![line.to_owned()])
                    .into_iter();
                while let Some(word) = words.next() {
                    if let Err(why) = options.take(setup, &word, &mut words) {
                        imported.leave_out(
                            at.clone(),
                            format!("`{word}`, {why}"),
                            "check the packages' `files` and `exclude`",
                        );
                    }
                }
            }
        }
        Ok(options)
    }

    fn take(
        &mut self,
        setup: &OldSetup,
        word: &str,
        rest: &mut impl Iterator<Item = String>,
    ) -> Result<(), &'static str> {
        let (name, given) = word
            .split_once('=')
            .map_or((word, None), |(name, value)| (name, Some(value.to_owned())));
        let value = || given.or_else(|| rest.next()).ok_or("which has no value");
        const UNKNOWN_VARIABLE: &str = "which has a variable that epm cannot follow";
        match name.trim_start_matches('-') {
            "dotfiles" => self.renames_dots = true,
            "no-folding" => self.never_folds = true,
            "t" | "target" => {
                self.target = Some(setup.destination(&value()?).ok_or(UNKNOWN_VARIABLE)?)
            }
            "d" | "dir" => {
                let dir = setup
                    .cx
                    .roots
                    .expand(&setup.destination(&value()?).ok_or(UNKNOWN_VARIABLE)?);
                // One elsewhere is where the repo is usually cloned to, and the user has named where it is now.
                if let Some(dir) = setup.inside(dir) {
                    self.dir = dir;
                }
            }
            "ignore" => self
                .ignored_endings
                .push(Regex::new(&format!("(?:{})$", value()?)).map_err(|_| UNREADABLE)?),
            // These say how stow goes about it, and not what comes of it.
            "verbose" | "v" | "vv" | "vvv" | "restow" | "R" | "stow" | "S" | "adopt" | "compat"
            | "p" => {}
            _ => return Err("which epm has no equal of"),
        }
        Ok(())
    }
}

const UNREADABLE: &str = "which is no regular expression that epm can read";

/// The lines that are neither empty nor comments.
fn lines(file: &TextFile) -> Vec<(Location, &str)> {
    let (mut lines, mut offset) = (Vec::new(), 0);
    for line in file.text.split_inclusive('\n') {
        if !line.trim().is_empty() && !line.trim().starts_with('#') {
            lines.push((file.locate(offset), line.trim()));
        }
        offset += line.len();
    }
    lines
}

/// What stow leaves out of one package.
#[derive(Default)]
pub struct IgnoreList {
    names: Vec<Regex>,
    /// For a path from the package, with a slash before it.
    paths: Vec<Regex>,
    /// For a path from the package.
    endings: Vec<Regex>,
}

impl IgnoreList {
    pub fn read(
        setup: &OldSetup,
        imported: &mut Imported,
        package: &TreePath,
        options: &StowOptions,
    ) -> Result<Self> {
        let own = setup.root.join(package.as_str()).join(IGNORE_FILE);
        let file = match setup.text(own.as_str())? {
            Some(file) => Some(file),
            None => setup.text(setup.cx.roots.home.join(".stow-global-ignore").as_str())?,
        };
        let mut list = Self::parse(
            &file.unwrap_or_else(|| TextFile::new("stow", USUALLY_IGNORED)),
            imported,
        );
        list.endings = options.ignored_endings.clone();
        Ok(list)
    }

    fn parse(file: &TextFile, imported: &mut Imported) -> Self {
        let comment = Regex::new(r"\s+#.+").expect("the pattern is right");
        let mut list = Self::default();
        for (at, line) in lines(file) {
            let pattern = comment.replace(line, "").replace("\\#", "#");
            let (patterns, whole) = if pattern.contains('/') {
                (&mut list.paths, format!("(^|/)(?:{pattern})(/|$)"))
            } else {
                (&mut list.names, format!("^(?:{pattern})$"))
            };
            match Regex::new(&whole) {
                Ok(regex) => patterns.push(regex),
                Err(_) => imported.leave_out(
                    at,
                    format!("`{pattern}`, {UNREADABLE}"),
                    "add what it matches to the package's `exclude`",
                ),
            }
        }
        list
    }

    pub fn ignores(&self, path: &TreePath) -> bool {
        let any =
            |patterns: &[Regex], text: &str| patterns.iter().any(|pattern| pattern.is_match(text));
        path.as_str() == IGNORE_FILE
            || any(&self.names, path.name())
            || any(&self.paths, &format!("/{path}"))
            || any(&self.endings, path.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_a_whole_name_or_with_a_slash_a_path() {
        let file = TextFile::new("list", "# Notes.\n.*\\.md  # too\n^/docs\n\\.git\n");
        let list = IgnoreList::parse(&file, &mut Imported::default());
        for (path, is_ignored) in [
            ("a/b.md", true),
            ("docs", true),
            ("a/docs", false),
            (".gitconfig", false),
        ] {
            assert_eq!(
                list.ignores(&TreePath::parse(path).unwrap()),
                is_ignored,
                "{path}"
            );
        }
    }
}
