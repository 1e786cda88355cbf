//! The rules of `files` and `extra`, each reduced to claims.

use std::collections::BTreeSet;

use super::builder::{Builder, SharedFile, syntax_for_merging};
use super::{Condition, FileClaim, Provenance, template};
use crate::document::{self, Comment, Syntax, TextFile, Value};
use crate::model::error::listed;
use crate::model::{
    Content, Entry, Error, FileKind, FileState, FolderState, Place, Result, TreePath,
};
use crate::project::{Mode, Rule};

/// `home` is where the package's tree is on the disk.
pub(super) fn claim(builder: &mut Builder, rule: &Rule, home: Option<&Place>) -> Result<()> {
    let Some(source) = &rule.from else {
        let place = builder.machine.locate(&rule.to)?;
        return builder.folder(
            place,
            FolderState {
                permissions: rule.permissions.map(|permissions| permissions.0),
            },
        );
    };
    let tree = &builder.loaded.tree;
    let single = tree.get(source.as_str());
    let entries: Vec<(TreePath, &Entry)> = match single {
        Some(entry) => vec![(TreePath::default(), entry)],
        None => tree.under(source).collect(),
    };
    if entries.is_empty() {
        return check_deleted(builder, source);
    }

    let is_shared = matches!(rule.mode, Mode::Block | Mode::Merge);
    let mut to = rule.to.clone();
    if single.is_some() && (to.ends_with('/') || to == "~" || to == ".") {
        to = format!("{to}/{}", source.name());
    }
    // Rules for different machines may have one destination, so each is shown under its condition.
    if !is_shared && builder.machine.condition(&rule.when) == Condition::Depends {
        to = format!(
            "{} (when {})",
            to.trim_end_matches('/'),
            rule.when.to_string().replace('/', "_")
        );
    }
    let anchor = if single.is_some() && !is_shared {
        builder.locate_file(&to)?
    } else {
        builder.machine.locate(&to)?
    };
    builder.check_overlap(source, &anchor, &builder.machine.roots().expand(&to))?;

    for (path, entry) in entries {
        let written = if path.is_root() {
            to.clone()
        } else {
            format!("{to}/{path}")
        };
        let place = if path.is_root() {
            anchor.clone()
        } else if is_shared {
            builder.machine.locate(&written)?
        } else {
            builder.below(&anchor, &path)?
        };
        let from = source.concat(&path);
        // The package's placed tree has a copy of the file too.
        if rule.is_private()
            && let Some(home) = home
            && let Some(copy) = builder.claims.files.get_mut(&home.join(from.as_str()))
        {
            copy.state = FileState::new(entry.clone(), Some(entry.kind.git_mode() & 0o700));
        }
        let file = RuleFile {
            from,
            place,
            written,
            permissions: rule.permissions.map(|permissions| permissions.0),
        };
        match rule.mode {
            Mode::Copy => builder.copy(file.place, file.from, entry, file.permissions)?,
            Mode::Template if entry.kind == FileKind::Link && single.is_none() => {
                builder.copy(file.place, file.from, entry, None)?
            }
            Mode::Template => render(builder, file)?,
            Mode::LinkFolder | Mode::Seed => todo!(),
            Mode::Link => link(builder, file, home)?,
            Mode::Block => block(builder, file, rule.comment.as_deref())?,
            Mode::Merge => merge(builder, file)?,
            Mode::Folder => unreachable!("a rule for a folder has no `from`"),
        }
    }
    Ok(())
}

/// One file that a rule places.
struct RuleFile {
    from: TreePath,
    place: Place,
    /// The destination before its links were followed.
    written: String,
    permissions: Option<u32>,
}

impl RuleFile {
    fn generate(self, builder: &mut Builder, entry: Entry) -> Result<()> {
        builder.file(
            self.place,
            FileClaim {
                state: FileState::new(entry, self.permissions),
                from: Provenance::Generated(self.from),
            },
        )
    }

    fn shared(self, syntax: Syntax) -> SharedFile {
        SharedFile {
            place: self.place,
            syntax,
            permissions: self.permissions,
            from: self.from,
        }
    }
}

/// A rule may name nothing only if the user's patch has deleted what it named.
fn check_deleted(builder: &Builder, source: &TreePath) -> Result<()> {
    if builder
        .loaded
        .deleted
        .iter()
        .any(|path| path.below(source).is_some())
    {
        return Ok(());
    }
    let parent = source.parent();
    let beside: BTreeSet<_> = builder
        .loaded
        .tree
        .under(&parent)
        .map(|(path, _)| path.split_first().0.to_owned())
        .collect();
    Err(Error::new(format!("the package has no `{source}`"))
        .hint(format!("in `{parent}` it has {}", listed(beside))))
}

fn link(builder: &mut Builder, file: RuleFile, home: Option<&Place>) -> Result<()> {
    let source = match &builder.loaded.folder {
        Some(folder) => builder.machine.roots().place(&folder.path),
        None => home
            .expect("a package with links has its tree placed")
            .clone(),
    };
    let target = source.join(file.from.as_str());
    // Inside the project a link is relative, so that it can be committed.
    let text = if file.place.is_outside() || target.is_outside() {
        builder.machine.full_path(&target)
    } else {
        "../".repeat(file.place.ancestors().count()) + target.relative()
    };
    file.generate(
        builder,
        Entry {
            kind: FileKind::Link,
            content: Content::new(text),
        },
    )
}

fn render(builder: &mut Builder, file: RuleFile) -> Result<()> {
    let (source, kind) = read(builder, &file.from, TextFile::decode_any)?;
    let content = Content::new(
        source
            .with_text(&template::render(builder, &source)?)
            .bytes(),
    );
    file.generate(builder, Entry { kind, content })
}

fn block(builder: &mut Builder, file: RuleFile, comment: Option<&str>) -> Result<()> {
    let comment = match comment {
        Some(comment) => Comment::parse(comment).map_err(Error::new)?,
        None => Comment::for_file(&file.written).ok_or_else(|| {
            Error::new(format!(
                "{} is JSON, which has no comments to mark a block with",
                file.place
            ))
            .hint("use `mode = \"merge\"`, or set `comment`")
        })?,
    };
    let (source, _) = read(builder, &file.from, TextFile::decode_any)?;
    let value = block_of(&source, comment)?;
    let slot = builder.block_slot(file.from.as_str());
    builder.part(&file.shared(Syntax::Blocks), slot, value)
}

/// A whole text as the content of a block.
pub(super) fn block_of(source: &TextFile, comment: Comment) -> Result<Value> {
    Value::block(&source.text, comment).map_err(|why| {
        let marker = document::first_marker(&source.text)
            .expect("only a marker keeps a text out of a block");
        source.error_at(marker, format!("`{}`: {why}", source.name))
    })
}

fn merge(builder: &mut Builder, file: RuleFile) -> Result<()> {
    let own = Syntax::of(file.from.name());
    let named = match syntax_for_merging(&file.written)? {
        Some(syntax) => Some(syntax),
        None => syntax_for_merging(file.place.name())?,
    };
    let syntax = named.or(own).ok_or_else(|| {
        Error::new(format!(
            "cannot tell whether {} is JSON or TOML",
            file.place
        ))
        .hint(format!(
            "give `{}` the ending `.json` or `.toml`",
            file.from
        ))
    })?;
    let (source, _) = read(builder, &file.from, TextFile::decode)?;
    let source = source.with_text(&source.lf());
    let data = document::parse_data(own.unwrap_or(syntax), &source.text)
        .map_err(|error| source.syntax_error(error.offset, error))?;
    if !data.is_object() {
        return Err(source
            .error_at(0, "a fragment to merge must be an object")
            .hint("put its values under keys"));
    }
    let shared = file.shared(syntax);
    for (slot, value) in document::leaves(&data) {
        builder.part(&shared, slot, value)?;
    }
    Ok(())
}

/// A file's text, through links that stay inside the package.
fn read(
    builder: &Builder,
    path: &TreePath,
    decode: fn(&str, &[u8]) -> Result<TextFile>,
) -> Result<(TextFile, FileKind)> {
    let tree = &builder.loaded.tree;
    let entry = tree
        .follow(path, builder.cache)
        .and_then(|real| tree.get(real.as_str()));
    let entry = entry.ok_or_else(|| {
        Error::new(format!("`{path}` is a link to no file of the package"))
            .hint("name the file itself")
    })?;
    let name = match &builder.loaded.folder {
        Some(folder) => builder
            .machine
            .roots()
            .place(&folder.path.join(path.as_str()))
            .to_string(),
        None => format!("{}/{path}", builder.declaration.name),
    };
    Ok((
        decode(&name, &builder.cache.read_and_keep(&entry.content)?)?,
        entry.kind,
    ))
}
