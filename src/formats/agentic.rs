//! `agent.yaml`: instructions, rules and skills, and no code.

use super::content::{self, folder};
use super::node::Manifest;
use super::reader::{FormatReader, ManifestRank};
use super::{Dialect, Files, Package, RootFile, skills};
use crate::model::error::listed;
use crate::model::{Error, FileKind, Result, TreePath};
use crate::project::{Format, PackageShape};

pub(super) const FORMAT: Format = Format::new("agentic", PackageShape::Components);
pub(super) const READER: FormatReader = FormatReader {
    format: FORMAT,
    rank: Some(ManifestRank::Second),
    manifests: &[MANIFEST],
    read: |files, _| read(files),
};

pub const MANIFEST: &str = "agent.yaml";

/// The manifest, if it is this format's: other projects use the same file name, and even the same `apiVersion`.
pub fn manifest(files: &Files) -> Result<Option<Manifest>> {
    if !files
        .prose(&folder(&TreePath::default(), MANIFEST))
        .is_ok_and(|(file, _)| file.text.contains("agentic/v1"))
    {
        return Ok(None);
    }
    Ok(files
        .manifest(&TreePath::default(), MANIFEST)?
        .filter(|manifest| {
            manifest.root().value["apiVersion"] == "agentic/v1"
                && manifest.root().value["kind"] == "Agent"
        }))
}

/// The files that break the no-code constraint. A licence and git's own files are no code.
pub fn code<'a>(files: &Files<'a>) -> Vec<&'a TreePath> {
    let is_allowed = |path: &TreePath| {
        let name = path.name().to_lowercase();
        [".md", ".yaml", ".yml", ".json", ".txt"]
            .iter()
            .any(|ending| name.ends_with(ending))
            || [
                "license",
                "licence",
                "notice",
                ".gitignore",
                ".gitattributes",
                ".gitkeep",
            ]
            .contains(&&*name)
    };
    files
        .tree
        .entries
        .iter()
        .filter(|(path, entry)| !is_allowed(path) || entry.kind == FileKind::Executable)
        .map(|(path, _)| path)
        .collect()
}

pub fn read(files: &Files) -> Result<Option<Package>> {
    let Some(manifest) = manifest(files)? else {
        return Ok(None);
    };
    let code = code(files);
    if !code.is_empty() {
        let error = Error::new(format!(
            "an agentic package may hold no code, but this has {}",
            listed(code)
        ));
        return Err(
            error.hint("only `.md`, `.yaml`, `.yml`, `.json` and `.txt` files that are not executable are allowed; leave the rest out with `exclude`")
        );
    }
    let home = folder(&TreePath::default(), "instructions");
    let mut components = vec![content::instructions(
        files,
        &folder(&home, "system.md"),
        "system",
        RootFile::Shared,
    )];
    if files.has("instructions/constraints.md") {
        components.push(content::instructions(
            files,
            &folder(&home, "constraints.md"),
            "constraints",
            RootFile::Shared,
        ));
    }
    components.extend(content::rules(
        files,
        &folder(&home, "rules"),
        Dialect::Claude,
    ));
    components.extend(skills::below(
        files,
        &folder(&TreePath::default(), "skills"),
        usize::MAX,
    ));
    Ok(Some(Package {
        version: manifest.root().get("metadata").get("version").text(),
        ..Package::of(components)
    }))
}
