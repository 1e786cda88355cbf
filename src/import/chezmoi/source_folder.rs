//! Lists chezmoi's source folder.

use std::collections::BTreeSet;

use camino::Utf8Path;

use super::config::FORMATS;
use super::names::{ItemKind, SourceAttributes};
use super::problem::Problem;
use crate::import::{Imported, OldSetup};
use crate::model::{FileKind, Result, TreePath, WithContext};
use crate::sys::fs;

/// Deeper than this, a link leads back to a folder above it.
const DEEPEST: usize = 32;

/// A file or a folder that stands for one in the home.
pub struct Item {
    /// From the old folder.
    pub source: String,
    /// From the home.
    pub target: TreePath,
    pub attributes: SourceAttributes,
}

/// One of chezmoi's own files, and the folder of the home that it speaks of.
pub struct Special {
    pub source: String,
    pub folder: TreePath,
}

#[derive(Default)]
pub struct SourceFolder {
    /// Each folder comes before what it holds.
    pub items: Vec<Item>,
    pub data: Vec<Special>,
    pub ignores: Vec<Special>,
    pub removes: Vec<Special>,
    pub externals: Vec<Special>,
    pub config_template: Option<String>,
    /// The names at the top that chezmoi reads.
    pub top: Vec<String>,
}

pub struct Lister<'a> {
    pub setup: &'a OldSetup<'a>,
    /// The paths of epm's own files.
    pub skipped: BTreeSet<String>,
    /// The paths of folders whose content comes from elsewhere.
    pub submodules: BTreeSet<String>,
    pub found: SourceFolder,
}

pub fn below(folder: &str, name: &str) -> String {
    Utf8Path::new(folder).join(name).into_string()
}

impl Lister<'_> {
    pub fn list(mut self, root: &str, imported: &mut Imported) -> Result<SourceFolder> {
        self.visit(root, &TreePath::default(), false, imported)?;
        Ok(self.found)
    }

    fn names(&self, folder: &str, imported: &mut Imported) -> Result<Vec<String>> {
        let shown = self.setup.written(folder);
        let mut names = Vec::new();
        for child in
            fs::list(&self.setup.root.join(folder)).context(|| format!("cannot read `{shown}`"))?
        {
            if child.is_utf8 && folder.split('/').count() < DEEPEST {
                names.push(child.name);
            } else {
                Problem::new(&shown, 1, "its name is not UTF-8, or it lies too deep").report(
                    imported,
                    &format!("`{}`", child.name),
                    "rename or move it, and import again",
                );
            }
        }
        names.sort();
        Ok(names)
    }

    fn visit(
        &mut self,
        folder: &str,
        target: &TreePath,
        is_literal: bool,
        imported: &mut Imported,
    ) -> Result<()> {
        for name in self.names(folder, imported)? {
            let source = below(folder, &name);
            let is_special = !is_literal && name.starts_with(".chezmoi");
            let is_hidden = name == ".git" || (!is_literal && !is_special && name.starts_with('.'));
            if is_hidden || self.skipped.contains(&source) {
                continue;
            }
            if target.is_root() {
                self.found.top.push(source.clone());
            }
            if is_special {
                self.special(&name, source, target, imported)?;
                continue;
            }
            let path = self.setup.root.join(&source);
            let attributes = if is_literal {
                literal(name, &path)?
            } else if fs::is_folder(&path) {
                SourceAttributes::of_folder(&name)
            } else {
                SourceAttributes::of_file(&name)
            };
            let inner = match target.join(&attributes.name) {
                Ok(inner) if inner.parent() == *target && !inner.is_root() => inner,
                _ => {
                    Problem::new(
                        &self.setup.written(&source),
                        1,
                        "epm places nothing of that name",
                    )
                    .report(
                        imported,
                        &format!("`{}`", attributes.name),
                        "make it with a hook",
                    );
                    continue;
                }
            };
            let is_entered =
                attributes.kind == ItemKind::Folder && !self.submodules.contains(&source);
            let is_literal = is_literal || attributes.is_external;
            self.found.items.push(Item {
                source: source.clone(),
                target: inner.clone(),
                attributes,
            });
            if is_entered {
                self.visit(&source, &inner, is_literal, imported)?;
            }
        }
        Ok(())
    }

    /// The others need nothing: `.chezmoiversion` concerns chezmoi itself, and `.chezmoitemplates` is read on demand.
    fn special(
        &mut self,
        name: &str,
        source: String,
        target: &TreePath,
        imported: &mut Imported,
    ) -> Result<()> {
        let plain = name.strip_suffix(".tmpl").unwrap_or(name);
        let stem = match plain.rsplit_once('.') {
            Some((stem, format)) if FORMATS.contains(&format) => stem,
            _ => plain,
        };
        if name == ".chezmoiscripts" {
            let target = target.join(name).expect("it is a plain name");
            return self.visit(&source, &target, false, imported);
        }
        let sources = match stem {
            ".chezmoidata" | ".chezmoiexternals" => self.files_in(source, imported)?,
            _ => vec![source],
        };
        let specials = sources.iter().map(|source| Special {
            source: source.clone(),
            folder: target.clone(),
        });
        match stem {
            ".chezmoi" if target.is_root() && plain != name => {
                self.found.config_template = sources.first().cloned()
            }
            ".chezmoidata" => self.found.data.extend(specials),
            ".chezmoiignore" => self.found.ignores.extend(specials),
            ".chezmoiremove" => self.found.removes.extend(specials),
            ".chezmoiexternal" | ".chezmoiexternals" => self.found.externals.extend(specials),
            _ => {}
        }
        Ok(())
    }

    /// A file itself, or all that a folder holds.
    fn files_in(&self, source: String, imported: &mut Imported) -> Result<Vec<String>> {
        if !fs::is_folder(&self.setup.root.join(&source)) {
            return Ok(vec![source]);
        }
        let mut files = Vec::new();
        for name in self.names(&source, imported)? {
            if !name.starts_with('.') {
                files.extend(self.files_in(below(&source, &name), imported)?);
            }
        }
        Ok(files)
    }
}

/// In an `external_` folder, a file is what it seems to be. A link stays a `File`, which is copied as the link it is.
fn literal(name: String, path: &Utf8Path) -> Result<SourceAttributes> {
    let info = fs::info(path).context(|| format!("cannot look at `{path}`"))?;
    Ok(SourceAttributes {
        name,
        kind: if info.is_some_and(|info| info.is_folder()) {
            ItemKind::Folder
        } else {
            ItemKind::File
        },
        is_executable: info.and_then(|info| info.kind()) == Some(FileKind::Executable),
        may_be_empty: true,
        is_external: true,
        ..SourceAttributes::default()
    })
}
