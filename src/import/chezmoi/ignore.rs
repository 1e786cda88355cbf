//! `.chezmoiignore`: the machines on which chezmoi manages a path.

use globset::{GlobBuilder, GlobSet};

use super::condition::{MachineFact, MachineSet};
use super::data::Data;
use super::problem::{OrProblem, Problem};
use super::source_folder::Special;
use super::template::{self, HOLE, Library};
use crate::model::{TreePath, path};

#[derive(Default)]
pub struct Ignores {
    pub patterns: Vec<Pattern>,
}

pub struct Pattern {
    /// From the home.
    pub text: String,
    glob: GlobSet,
    /// It starts with `!`, and wins over all that do not, whatever their order.
    pub is_exception: bool,
    pub condition: MachineSet,
}

impl Ignores {
    pub fn read(files: &[Special], library: &Library, data: &Data) -> Self {
        let mut ignores = Self::default();
        for file in files {
            if let Err(problem) = ignores.read_file(file, library, data) {
                // Anything below it may be ignored.
                let unknown = MachineSet::holds(MachineFact::Unknown(problem, 0));
                let all = pattern(&globset::escape(file.folder.as_str()), "**/*", unknown);
                ignores
                    .patterns
                    .push(all.expect("an escaped path is a pattern"));
            }
        }
        ignores
    }

    fn read_file(&mut self, file: &Special, library: &Library, data: &Data) -> OrProblem<()> {
        let template = library.load(&file.source)?;
        for line in template::lines(&template, library, Some(data))? {
            let text = without_comment(line.text.trim_start_matches('\u{feff}')).trim();
            if text.is_empty() {
                continue;
            }
            let mut condition = line.condition.clone();
            // What is not known may be anything.
            let text = match text.split_once(HOLE) {
                Some((start, _)) => {
                    condition = condition.and(&MachineSet::holds(MachineFact::Unknown(
                        line.problem(&template.file),
                        line.line,
                    )));
                    format!("{start}*")
                }
                None => text.to_owned(),
            };
            let pattern = pattern(&globset::escape(file.folder.as_str()), &text, condition);
            self.patterns.push(pattern.map_err(|why| {
                Problem::new(
                    &template.file,
                    line.line,
                    format!("a pattern is wrong: {}", why.kind()),
                )
            })?);
        }
        Ok(())
    }

    /// The machines on which neither the path nor a folder above it is ignored.
    pub fn managed(&self, target: &TreePath) -> MachineSet {
        if target.is_root() {
            return MachineSet::Always;
        }
        let (mut ignored, mut excepted) = (MachineSet::Never, MachineSet::Never);
        for pattern in &self.patterns {
            if pattern.glob.is_match(target.as_str()) {
                let side = if pattern.is_exception {
                    &mut excepted
                } else {
                    &mut ignored
                };
                *side = side.or(&pattern.condition);
            }
        }
        self.managed(&target.parent())
            .and(&excepted.or(&ignored.not()))
    }
}

/// A `#` starts a comment at the start of a line and after a space.
fn without_comment(line: &str) -> &str {
    let mut starts = line.match_indices('#').map(|(at, _)| at);
    let start = starts.find(|at| *at == 0 || line[..*at].ends_with(char::is_whitespace));
    &line[..start.unwrap_or(line.len())]
}

fn pattern(folder: &str, written: &str, condition: MachineSet) -> Result<Pattern, globset::Error> {
    let relative = written.strip_prefix('!').unwrap_or(written);
    let text = path::tidy(format!("./{folder}/{relative}").as_str().into());
    let mut globs = GlobSet::builder();
    // For chezmoi, `a/**` matches `a` too.
    for glob in [&text, text.strip_suffix("/**").unwrap_or(&text)] {
        globs.add(
            GlobBuilder::new(glob)
                .literal_separator(true)
                .empty_alternates(true)
                .build()?,
        );
    }
    Ok(Pattern {
        glob: globs.build()?,
        is_exception: relative != written,
        text,
        condition,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exception_wins_unless_a_folder_above_it_is_ignored() {
        let patterns = ["!a/keep", "a/*", "b/", "!b/keep", "*.md"]
            .map(|text| pattern("", text, MachineSet::Always).unwrap());
        let ignores = Ignores {
            patterns: patterns.into(),
        };
        for (path, is_managed) in [
            ("a/keep", true),
            ("a/x/y", false),
            ("b/keep", false),
            ("x.md", false),
            ("c/x.md", true),
        ] {
            assert_eq!(
                ignores.managed(&TreePath::parse(path).unwrap()) == MachineSet::Always,
                is_managed,
                "{path}"
            );
        }
    }
}
