//! Finds the placed files that would not survive `git add`, a commit and a clone.

use std::collections::{BTreeMap, BTreeSet};

use crate::claims::git_rules::{
    self, ATTRIBUTES_FILE, AttributeRules, CONVERTING, GitAttributes, IGNORE_FILE, IgnoreFile,
    IgnoreVerdict, LineEnd,
};
use crate::context::Context;
use crate::model::{Error, FileKind, FileState, Name, Place, Result, TreePath};
use crate::project::{self, InGit};
use crate::source::project_repo::ProjectRepo;
use crate::sys::bytes::Bytes;

/// A file that a package has placed, or will.
pub struct PlacedFile<'a> {
    pub package: &'a Name,
    pub place: &'a Place,
    pub state: &'a FileState,
}

type Read<'a> = &'a dyn Fn(&PlacedFile) -> Result<Bytes>;

/// Warns once for each package that git would harm. This starts git, so it is only for packages that change.
pub fn warn(cx: &Context, in_git: Option<InGit>, mut files: Vec<PlacedFile>, read: Read) {
    let advice = match in_git {
        Some(InGit::Ignored) => return,
        Some(InGit::Committed) => {
            "a rule of your own overrules `placed = \"committed\"`; `git check-ignore -v` and `git check-attr -a` show it"
        }
        None => "set `placed = \"committed\"` or `\"ignored\"` under `[project]` in epm.toml",
    };
    files.retain(|file| {
        !file.place.is_outside() && !file.state.is_private() && !file.state.is_secret()
    });
    match find_harm(cx, &files, read) {
        Ok(harmed) => {
            for (package, harm) in harmed {
                cx.ui.warn(&format!(
                    "of the files of `{package}`, git would {}; {advice}",
                    harm.words()
                ));
            }
        }
        Err(error) if in_git.is_some() => cx.ui.warn(&format!(
            "cannot tell whether git keeps the placed files as they are: {error}"
        )),
        // The project has not said that its files are meant for git.
        Err(error) => tracing::debug!("cannot tell what git does to the placed files: {error}"),
    }
}

#[derive(Default)]
struct Harm<'a> {
    skipped: Vec<&'a Place>,
    converted: Vec<&'a Place>,
}

impl Harm<'_> {
    fn words(&self) -> String {
        let mut words = Vec::new();
        for (verb, places) in [("skip", &self.skipped), ("convert", &self.converted)] {
            match places[..] {
                [] => {}
                [one] => words.push(format!("{verb} {one}")),
                [first, ..] => words.push(format!("{verb} {first} and {} more", places.len() - 1)),
            }
        }
        words.join(", and ")
    }
}

fn find_harm<'a>(
    cx: &Context,
    files: &[PlacedFile<'a>],
    read: Read,
) -> Result<BTreeMap<&'a Name, Harm<'a>>> {
    let mut harmed: BTreeMap<&Name, Harm> = BTreeMap::new();
    if files.is_empty() {
        return Ok(harmed);
    }
    let repo = ProjectRepo::find(&cx.network)?;
    let nested = NestedRules::read(files, read)?;
    let mut answers = match &repo {
        Some(repo) => RepoAnswers::ask(cx, repo, files)?,
        None if nested.is_empty() => return Ok(harmed),
        None => RepoAnswers::default(),
    };
    for file in files {
        let place = file.place;
        if !answers.tracked.contains(place)
            && (answers.ignored.contains(place) || nested.ignore(place))
        {
            harmed.entry(file.package).or_default().skipped.push(place);
            continue;
        }
        let mut attributes = answers.attributes.remove(place).unwrap_or_default();
        nested.apply(place, &mut attributes);
        if file.state.entry.kind != FileKind::Link
            && attributes.may_convert(answers.autocrlf)
            && attributes.convert(&read(file)?.sample()?, answers.autocrlf)
        {
            harmed
                .entry(file.package)
                .or_default()
                .converted
                .push(place);
        }
    }
    Ok(harmed)
}

/// What the project's repo says of the files. Nothing, if the project is in no repo, or in one that ignores it.
#[derive(Default)]
struct RepoAnswers<'a> {
    tracked: BTreeSet<&'a Place>,
    ignored: BTreeSet<&'a Place>,
    attributes: BTreeMap<&'a Place, GitAttributes>,
    autocrlf: Option<LineEnd>,
}

impl<'a> RepoAnswers<'a> {
    fn ask(cx: &Context, repo: &ProjectRepo, files: &[PlacedFile<'a>]) -> Result<Self> {
        let mut answers = Self::default();
        let Ok(folder) = cx.roots.project.strip_prefix(&repo.work_tree) else {
            return Ok(answers);
        };
        let in_repo = |path: &str| TreePath::parse(folder.join(path).as_str()).map_err(Error::new);
        let paths: Vec<TreePath> = files
            .iter()
            .map(|file| in_repo(file.place.relative()))
            .collect::<Result<_>>()?;
        let declaration = in_repo(project::FILE)?;
        let ignored = repo.ignored(&[&paths[..], std::slice::from_ref(&declaration)].concat())?;
        let tracked = repo.tracked(&declaration.parent())?;
        if ignored.contains(&declaration) && !tracked.contains(&declaration) {
            return Ok(answers);
        }
        answers.autocrlf = match repo.autocrlf()?.as_str() {
            "input" => Some(LineEnd::Lf),
            "true" | "yes" | "on" | "1" => Some(LineEnd::Crlf),
            _ => None,
        };
        for ((file, path), values) in files
            .iter()
            .zip(&paths)
            .zip(repo.attributes(&paths, &CONVERTING)?)
        {
            if tracked.contains(path) {
                answers.tracked.insert(file.place);
            }
            if ignored.contains(path) {
                answers.ignored.insert(file.place);
            }
            let attributes = answers.attributes.entry(file.place).or_default();
            for (name, value) in CONVERTING.iter().zip(values) {
                attributes.set(name, &value);
            }
        }
        Ok(answers)
    }
}

/// The `.gitignore` and `.gitattributes` files among the placed ones, by their folders.
#[derive(Default)]
struct NestedRules<'a> {
    ignores: BTreeMap<&'a str, IgnoreFile>,
    attributes: BTreeMap<&'a str, AttributeRules>,
}

impl<'a> NestedRules<'a> {
    fn read(files: &[PlacedFile<'a>], read: Read) -> Result<Self> {
        let mut rules = Self::default();
        for file in files
            .iter()
            .filter(|file| file.state.entry.kind != FileKind::Link)
        {
            let text = || -> Result<String> {
                Ok(String::from_utf8_lossy(&read(file)?.whole()?).into_owned())
            };
            match file.place.name() {
                IGNORE_FILE => {
                    _ = rules
                        .ignores
                        .insert(file.place.folder(), IgnoreFile::parse(&text()?, false))
                }
                ATTRIBUTES_FILE => {
                    _ = rules
                        .attributes
                        .insert(file.place.folder(), AttributeRules::parse(&text()?))
                }
                _ => {}
            }
        }
        Ok(rules)
    }

    fn is_empty(&self) -> bool {
        self.ignores.is_empty() && self.attributes.is_empty()
    }

    /// The deepest file that has a verdict decides, for the file and for each folder on the way to it.
    fn ignore(&self, place: &Place) -> bool {
        git_rules::way_to(place.relative()).any(|(path, is_folder)| {
            let verdicts = splits(path)
                .filter_map(|(folder, rest)| self.ignores.get(folder)?.verdict(rest, is_folder));
            verdicts.last() == Some(IgnoreVerdict::Ignored)
        })
    }

    fn apply(&self, place: &Place, attributes: &mut GitAttributes) {
        for (folder, rest) in splits(place.relative()) {
            if let Some(rules) = self.attributes.get(folder) {
                rules.apply(rest, attributes);
            }
        }
    }
}

/// Each folder above a path, from the top, with the path from there.
fn splits(path: &str) -> impl Iterator<Item = (&str, &str)> {
    let below_top = path
        .match_indices('/')
        .map(|(at, _)| (&path[..at], &path[at + 1..]));
    [("", path)].into_iter().chain(below_top)
}
