//! `[project] placed`: the claims that make git commit a package's files as they are, or ignore them.
//!
//! Each package gets a block in the project's `.gitignore`, and to be committed, one in its `.gitattributes`.
//! But git lets a file of either name in a deeper folder overrule those. So where a package places one that
//! would, that copy gets a few more lines at its end, where they have the last word.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::{Builder, SharedFile};
use super::git_rules::{
    ATTRIBUTES_FILE, AttributeRules, IGNORE_FILE, IgnoreFile, IgnoreVerdict, way_to,
};
use super::{FileClaim, Provenance};
use crate::document::{Comment, Syntax, Value};
use crate::model::{Base, Content, Error, FileKind, Place, Result, TreePath};
use crate::project::{self, InGit};

const NO_CONVERSION: &str = "-text -filter -ident !eol !working-tree-encoding";

/// A committed tree with more files than this is named by its folder.
const MOST_LISTED: usize = 100;

/// `home` is where the package's tree is on the disk.
pub(super) fn claim(builder: &mut Builder, home: Option<&Place>) -> Result<()> {
    let Some(in_git) = builder.project.settings.placed else {
        return Ok(());
    };
    let files: Vec<Place> = builder
        .claims
        .files
        .keys()
        .filter(|place| !place.is_outside())
        .cloned()
        .collect();
    let folder = home.filter(|home| is_named_whole(builder, in_git, home));
    match in_git {
        InGit::Committed => commit(builder, &files, folder),
        InGit::Ignored => ignore(builder, &files, folder),
    }
}

/// A pattern for a folder also covers what the user keeps there. So it stands only for the folder that epm chose,
/// or for a committed tree whose list would be too long to read.
fn is_named_whole(builder: &Builder, in_git: InGit, home: &Place) -> bool {
    let files = builder.claims.files.iter();
    let below: Vec<&FileClaim> = files
        .filter(|(place, _)| place.below(home).is_some())
        .map(|(_, claim)| claim)
        .collect();
    let is_source = builder
        .loaded
        .folder
        .as_ref()
        .is_some_and(|source| builder.machine.roots().place(&source.path) == *home);
    if home.is_outside() || home.relative().is_empty() || below.is_empty() || is_source {
        return false;
    }
    let is_default = builder.declaration.keys.to.is_none();
    match in_git {
        InGit::Ignored => is_default,
        InGit::Committed => {
            (is_default || below.len() > MOST_LISTED) && below.into_iter().all(is_fit_to_commit)
        }
    }
}

/// What is private, or made on this machine, may hold a secret. If the user has git ignore it, that stands.
fn is_fit_to_commit(claim: &FileClaim) -> bool {
    matches!(claim.from, Provenance::Copy(_) | Provenance::Adapted(_)) && !claim.state.is_private()
}

fn outside_of<'a>(
    files: &'a [Place],
    folder: Option<&'a Place>,
) -> impl Iterator<Item = &'a Place> {
    files
        .iter()
        .filter(move |file| folder.is_none_or(|folder| file.below(folder).is_none()))
}

fn commit(builder: &mut Builder, files: &[Place], folder: Option<&Place>) -> Result<()> {
    let mut fit = files.to_vec();
    fit.retain(|file| is_fit_to_commit(&builder.claims.files[file]));
    for (place, text) in nested(builder, files, IGNORE_FILE)? {
        append(
            builder,
            &place,
            &lines_to_include(&text, beside(&place, &fit)),
        )?;
    }
    for (place, text) in nested(builder, files, ATTRIBUTES_FILE)? {
        if AttributeRules::parse(&text).may_convert() {
            append(builder, &place, &[format!("* {NO_CONVERSION}")])?;
        }
    }

    // Git does not look into an ignored folder, so each one on the way is named too.
    let mut included = BTreeSet::new();
    let mut unconverted = Vec::new();
    if let Some(folder) = folder {
        included
            .extend(way_to(folder.relative()).map(|(path, _)| format!("!{}", pattern(path, true))));
        included.insert(format!("!{}**", pattern(folder.relative(), true)));
        unconverted.push(format!("{}**", pattern(folder.relative(), true)));
    }
    for file in outside_of(&fit, folder) {
        included.extend(
            way_to(file.relative())
                .map(|(path, is_folder)| format!("!{}", pattern(path, is_folder))),
        );
    }
    unconverted.extend(outside_of(files, folder).map(|file| pattern(file.relative(), false)));
    // The lockfile has the hash of the patch's bytes.
    if builder.declaration.patch.is_some() {
        unconverted.push(pattern(
            &project::patch_file(&builder.declaration.name),
            false,
        ));
    }
    // In `.gitattributes`, even an escaped space ends the pattern.
    let attributes = unconverted
        .iter()
        .map(|pattern| format!("{} {NO_CONVERSION}", pattern.replace("\\ ", "[[:space:]]")));
    block(builder, ATTRIBUTES_FILE, &Vec::from_iter(attributes))?;
    block(builder, IGNORE_FILE, &Vec::from_iter(included))
}

fn ignore(builder: &mut Builder, files: &[Place], folder: Option<&Place>) -> Result<()> {
    let listed: Vec<Place> = outside_of(files, folder).cloned().collect();
    for (place, text) in nested(builder, &listed, IGNORE_FILE)? {
        let rules = IgnoreFile::parse(&text, false);
        let included = beside(&place, &listed)
            .filter(|path| rules.verdict(path, false) == Some(IgnoreVerdict::Included));
        append(
            builder,
            &place,
            &Vec::from_iter(included.map(|path| pattern(path, false))),
        )?;
    }
    let mut lines = Vec::from_iter(folder.map(|folder| pattern(folder.relative(), true)));
    lines.extend(listed.iter().map(|file| pattern(file.relative(), false)));
    block(builder, IGNORE_FILE, &lines)
}

/// The placed files of this name, with their text. Git does not read one that is a link.
fn nested(builder: &Builder, files: &[Place], name: &str) -> Result<Vec<(Place, String)>> {
    let mut found = Vec::new();
    for place in files.iter().filter(|place| place.name() == name) {
        let state = &builder.claims.files[place].state;
        if state.entry.kind != FileKind::Link && !state.is_private() && !state.is_secret() {
            let bytes = builder.cache.read(&state.entry.content)?;
            found.push((place.clone(), String::from_utf8_lossy(&bytes).into_owned()));
        }
    }
    Ok(found)
}

/// The paths of the files that a file of rules applies to, from its folder.
fn beside<'a>(rules: &Place, files: &'a [Place]) -> impl Iterator<Item = &'a str> + use<'a> {
    let folder = Place::new(rules.base(), rules.folder());
    files.iter().filter_map(move |file| file.below(&folder))
}

/// The lines that take these files out of a `.gitignore`, which goes on ignoring all else that it did.
fn lines_to_include<'a>(text: &str, files: impl Iterator<Item = &'a str>) -> Vec<String> {
    let readings = [false, true].map(|ignores_case| IgnoreFile::parse(text, ignores_case));
    // A folder sorts before what is in it, so that the later line wins.
    let mut ignored = BTreeMap::new();
    for file in files {
        let is_ignored = |(path, is_folder): &(&str, bool)| {
            readings
                .iter()
                .any(|rules| rules.verdict(path, *is_folder) == Some(IgnoreVerdict::Ignored))
        };
        ignored.extend(way_to(file).skip_while(|step| !is_ignored(step)));
    }
    let mut lines = Vec::new();
    for (path, is_folder) in ignored {
        lines.push(format!("!{}", pattern(path, is_folder)));
        if is_folder {
            lines.push(format!("{}*", pattern(path, true)));
        }
    }
    lines
}

/// A pattern that matches just this path.
fn pattern(path: &str, is_folder: bool) -> String {
    let mut pattern = String::from("/");
    for c in path.chars() {
        match c {
            '\\' | '*' | '?' | '[' | ' ' => pattern.extend(['\\', c]),
            _ if c.is_ascii_control() => pattern.push('?'),
            _ => pattern.push(c),
        }
    }
    if is_folder {
        pattern.push('/');
    }
    pattern
}

/// Adds lines to the end of a file that the package places.
fn append(builder: &mut Builder, place: &Place, lines: &[String]) -> Result<()> {
    if lines.is_empty() {
        return Ok(());
    }
    let claim = builder
        .claims
        .files
        .get_mut(place)
        .expect("the file is one of the package's");
    let mut bytes = builder.cache.read(&claim.state.entry.content)?;
    if bytes.last().is_some_and(|last| *last != b'\n') {
        bytes.push(b'\n');
    }
    bytes.extend(
        format!(
            "\n# Added by epm, for `placed` in epm.toml.\n{}\n",
            lines.join("\n")
        )
        .bytes(),
    );
    claim.state.entry.content = Content::new(bytes);
    if let Provenance::Copy(from) = &claim.from {
        claim.from = Provenance::Adapted(from.clone());
    }
    Ok(())
}

/// Claims the package's block in one of the project's two files, unless the package places that file whole.
fn block(builder: &mut Builder, name: &str, lines: &[String]) -> Result<()> {
    let place = Place::new(Base::Project, name);
    if lines.is_empty() {
        return Ok(());
    }
    match builder.claims.files.get(&place) {
        Some(claim)
            if claim.state.entry.kind == FileKind::Link
                || claim.state.is_private()
                || claim.state.is_secret() =>
        {
            return Err(Error::new(format!(
                "`placed` needs lines in {place}, which the package makes a link or a private file"
            ))
            .hint("leave that file out with `exclude`"));
        }
        Some(_) => return append(builder, &place, lines),
        None => {}
    }
    let comment = Comment::for_file(name).expect("git's files have comments");
    let value = Value::block(&lines.join("\n"), comment).map_err(Error::new)?;
    let file = SharedFile {
        place,
        syntax: Syntax::BLOCKS,
        permissions: None,
        from: TreePath::default(),
    };
    builder.part(&file, builder.block_slot("placed-files"), value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_placed_files_are_taken_out_of_an_ignored_folder() {
        let files = ["a.c", "out/deep/kept", "t [1].GEN"];
        assert_eq!(
            lines_to_include("*.gen\nout/\n", files.into_iter()),
            [
                "!/out/",
                "/out/*",
                "!/out/deep/",
                "/out/deep/*",
                "!/out/deep/kept",
                "!/t\\ \\[1].GEN"
            ]
        );
    }
}
