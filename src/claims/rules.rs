//! `files` rules: five modes, each reduced to claims.

use super::builder::Builder;
use super::{FileClaim, PartClaim, Provenance, template};
use crate::document::{self, Comment, Slot, Syntax, TextFile, Value};
use crate::model::error::listed;
use crate::model::{Content, Entry, Error, FileKind, FileState, Place, Result, TreePath};
use crate::project::{Mode, Rule};

/// `home` is where the package's tree is on the disk.
pub(super) fn claim(builder: &mut Builder, rule: &Rule, home: Option<&Place>) -> Result<()> {
    let (tree, roots) = (&builder.loaded.tree, builder.machine.roots);
    let permissions = rule.permissions.map(|permissions| permissions.0);
    let single = tree.get(rule.from.as_str());
    if single.is_none() && !tree.has_folder(&rule.from) {
        if builder
            .loaded
            .deleted
            .iter()
            .any(|path| path.below(&rule.from).is_some())
        {
            return Ok(());
        }
        let beside: std::collections::BTreeSet<_> = tree
            .under(&rule.from.parent())
            .map(|(path, _)| path.split_first().0.to_owned())
            .collect();
        return Err(
            Error::new(format!("the package has no `{}`", rule.from)).hint(format!(
                "in `{}` it has {}",
                rule.from.parent(),
                listed(beside)
            )),
        );
    }
    let entries: Vec<(TreePath, &Entry)> = single.map_or_else(
        || tree.under(&rule.from).collect(),
        |entry| vec![(TreePath::default(), entry)],
    );
    let to = if single.is_some() && (rule.to.ends_with('/') || rule.to == "~" || rule.to == ".") {
        format!("{}/{}", rule.to, rule.from.name())
    } else {
        rule.to.clone()
    };
    let is_shared = matches!(rule.mode, Mode::Block | Mode::Merge);
    // Rules for different machines may have one destination, and a review shows them all.
    let condition = rule.when.to_string().replace('/', "_");
    let to = if builder.machine.is_review && !is_shared && !condition.is_empty() {
        format!("{} (when {condition})", to.trim_end_matches('/'))
    } else {
        to
    };
    let anchor = if single.is_some() && !is_shared {
        builder.single(&to)?
    } else {
        builder.anchor(&to)?
    };
    builder.check_overlap(&rule.from, &anchor, &roots.expand(&to))?;
    for (path, entry) in entries {
        let from = rule.from.concat(&path);
        let place = match (path.is_root(), is_shared) {
            (true, _) => anchor.clone(),
            (false, true) => builder.anchor(&format!("{to}/{path}"))?,
            (false, false) => builder.below(&anchor, &path)?,
        };
        // The package's placed tree has a copy of the file too.
        if let Some(copy) = home
            .filter(|_| rule.is_private())
            .and_then(|home| builder.claims.files.get_mut(&home.join(from.as_str())))
        {
            copy.state = FileState::new(entry.clone(), Some(entry.kind.git_mode() & 0o700));
        }
        let generated = |entry| FileClaim {
            state: FileState::new(entry, permissions),
            from: Provenance::Generated(from.clone()),
        };
        match rule.mode {
            Mode::Copy => builder.copy(place, from, entry, permissions)?,
            Mode::Template if entry.kind == FileKind::Link && single.is_none() => {
                builder.copy(place, from, entry, None)?
            }
            Mode::Link => {
                let source = builder
                    .loaded
                    .folder
                    .as_ref()
                    .map(|folder| roots.place(&folder.path));
                let target = source
                    .as_ref()
                    .or(home)
                    .map(|home| home.join(from.as_str()))
                    .ok_or_else(|| Error::new("a link needs a placed tree"))?;
                // Inside the project a link is relative, so that it can be committed.
                let text = match place.is_outside() || target.is_outside() {
                    true if builder.machine.is_review => target.to_string(),
                    true => roots.path(&target).into_string(),
                    false => "../".repeat(place.ancestors().count()) + target.relative(),
                };
                builder.file(
                    place,
                    generated(Entry {
                        kind: FileKind::Link,
                        content: Content::new(text),
                    }),
                )?;
            }
            Mode::Template => {
                let (file, kind) = read(builder, &from)?;
                let content =
                    Content::new(file.with_text(&template::render(builder, &file)?).bytes());
                builder.file(place, generated(Entry { kind, content }))?;
            }
            Mode::Block => {
                let comment = match &rule.comment {
                    Some(comment) => Comment::parse(comment).map_err(Error::new)?,
                    None => Comment::for_file(if path.is_root() { &to } else { path.as_str() })
                        .ok_or_else(|| {
                            Error::new(format!(
                                "{place} is JSON, which has no comments to mark a block with"
                            ))
                            .hint("use `mode = \"merge\"`, or set `comment`")
                        })?,
                };
                let value = Value::block(&read(builder, &from)?.0.text, comment)
                    .map_err(|why| Error::new(format!("`{from}`: {why}")))?;
                let slot = block_slot(builder, from.as_str());
                builder.part(PartClaim {
                    file: place,
                    syntax: Syntax::Blocks,
                    slot,
                    value,
                    permissions,
                    from,
                })?;
            }
            Mode::Merge => {
                let own = syntax_of(from.name());
                let syntax = syntax_of(&to)
                    .filter(|_| path.is_root())
                    .or(syntax_of(place.name()))
                    .or(own);
                let syntax = syntax.ok_or_else(|| {
                    Error::new(format!("cannot tell whether {place} is JSON or TOML"))
                        .hint(format!("give `{from}` the ending `.json` or `.toml`"))
                })?;
                let file = read(builder, &from)?.0;
                let data = document::parse_data(own.unwrap_or(syntax), &file.lf())
                    .map_err(|error| file.with_text(&file.lf()).error_at(error.offset, error))?;
                if !data.is_object() {
                    return Err(file
                        .error_at(0, "a fragment to merge must be an object")
                        .hint("put its values under keys"));
                }
                for (slot, value) in document::leaves(&data) {
                    builder.part(PartClaim {
                        file: place.clone(),
                        syntax,
                        slot,
                        value,
                        permissions,
                        from: from.clone(),
                    })?;
                }
            }
        }
    }
    Ok(())
}

/// A block's id names its package and what it came from, so that it stays as others come and go.
pub(super) fn block_slot(builder: &Builder, what: &str) -> Slot {
    let plain = |c: char| {
        if c.is_alphanumeric() || "._/-".contains(c) {
            c
        } else {
            '_'
        }
    };
    Slot::Block(format!(
        "{}:{}",
        builder.pinned.pin.name,
        what.chars().map(plain).collect::<String>()
    ))
}

fn syntax_of(name: &str) -> Option<Syntax> {
    match name.rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
        "json" | "jsonc" => Some(Syntax::Json),
        "toml" => Some(Syntax::Toml),
        _ => None,
    }
}

/// A file's text, through links that stay inside the package.
fn read(builder: &Builder, path: &TreePath) -> Result<(TextFile, FileKind)> {
    let (tree, cache) = (&builder.loaded.tree, builder.machine.cache);
    let entry = tree
        .follow(path, cache)
        .and_then(|real| tree.get(real.as_str()));
    let entry = entry.ok_or_else(|| {
        Error::new(format!("`{path}` is a link to no file of the package"))
            .hint("name the file itself")
    })?;
    let name = match &builder.loaded.folder {
        Some(folder) => builder
            .machine
            .roots
            .place(&folder.path.join(path.as_str()))
            .to_string(),
        None => format!("{}/{path}", builder.pinned.pin.name),
    };
    Ok((cache.text(&entry.content, &name)?, entry.kind))
}
